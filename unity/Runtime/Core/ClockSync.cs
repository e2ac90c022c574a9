using System;
using System.Collections.Generic;
using System.Linq;

namespace Hmdmocap
{
    /// <summary>
    /// The server's clock minus ours. The server read its clock between a request and its reply, so each round trip
    /// bounds the offset, and the estimate is the middle of what all recent bounds allow. Delay only widens a bound.
    /// A bound that contradicts the others therefore means that a clock has stepped, and the estimate starts again.
    /// Any thread may use it.
    /// </summary>
    internal sealed class ClockSync
    {
        public const int RequestEveryMs = 500;
        const int MaxSamples = 30, MinSamples = 5;
        const double ResolutionS = 0.001;

        readonly Queue<Bounds> _samples = new Queue<Bounds>();
        Bounds _intersection;
        double _periodicRequestS = double.NegativeInfinity;
        int _followUpsLeft;
        bool _wantsFollowUp;

        /// <summary>Null until the first reply.</summary>
        public double? OffsetS
        {
            get
            {
                lock (_samples) return _samples.Count == 0 ? (double?)null : (_intersection.LowS + _intersection.HighS) / 2;
            }
        }

        /// <summary>Whether a request is due. If so, the caller must send it.</summary>
        public bool TakeRequest(double nowS)
        {
            lock (_samples)
            {
                var isPeriodic = Math.Abs(nowS - _periodicRequestS) > 0.9e-3 * RequestEveryMs;
                if (!isPeriodic && !_wantsFollowUp) return false;
                if (isPeriodic) _periodicRequestS = nowS;
                // Limited, since a paused replay's clock contradicts itself at every reply.
                _followUpsLeft = isPeriodic ? MinSamples - 1 : _followUpsLeft - 1;
                _wantsFollowUp = false;
                return true;
            }
        }

        /// <summary>Returns whether another request is due at once, as the estimate rests on few samples.</summary>
        public bool Add(double sentS, double serverS, double receivedS)
        {
            lock (_samples)
            {
                if (receivedS < sentS) return false; // our clock stepped during the round trip
                var sample = new Bounds(serverS - receivedS - ResolutionS, serverS - sentS + ResolutionS);
                if (sample.LowS > _intersection.HighS || sample.HighS < _intersection.LowS) _samples.Clear();
                _samples.Enqueue(sample);
                if (_samples.Count > MaxSamples) _samples.Dequeue();
                _intersection = new Bounds(_samples.Max(each => each.LowS), _samples.Min(each => each.HighS));
                _wantsFollowUp = _samples.Count < MinSamples && _followUpsLeft > 0;
                return _wantsFollowUp;
            }
        }

        public void Reset()
        {
            lock (_samples)
            {
                _samples.Clear();
                _periodicRequestS = double.NegativeInfinity;
            }
        }

        readonly struct Bounds
        {
            public Bounds(double lowS, double highS)
            {
                LowS = lowS;
                HighS = highS;
            }

            public double LowS { get; }
            public double HighS { get; }
        }
    }
}

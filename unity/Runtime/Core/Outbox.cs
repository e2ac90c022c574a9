using System;
using System.Net.WebSockets;
using System.Text;
using System.Threading;
using System.Threading.Tasks;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace Hmdmocap
{
    /// <summary>Holds the newest message of each kind until it can go, so that the app never waits.</summary>
    internal sealed class Outbox
    {
        volatile TaskCompletionSource<bool> _wakeUp;
        byte[] _pose, _origin;
        DepthMessage _depth;

        public void PutPose(JObject message) => Put(ref _pose, Encode(message));

        public void PutOrigin(JObject message) => Put(ref _origin, Encode(message));

        public void PutDepth(DepthMessage message) => Put(ref _depth, message);

        public void Wake() => _wakeUp?.TrySetResult(true);

        /// <summary>Also sends the clock requests that are due.</summary>
        public async Task Run(WebSocket socket, ClockSync clock, Func<double> localSeconds, CancellationToken stop)
        {
            _pose = null;
            _depth = null;
            while (!stop.IsCancellationRequested)
            {
                var wakeUp = _wakeUp = new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously);
                if (clock.TakeRequest(localSeconds()))
                {
                    var request = Encode(new JObject { ["type"] = "clock", ["sent"] = localSeconds() });
                    await Send(socket, request, WebSocketMessageType.Text, stop).ConfigureAwait(false);
                }
                await Send(socket, Interlocked.Exchange(ref _pose, null), WebSocketMessageType.Text, stop).ConfigureAwait(false);
                await Send(socket, Interlocked.Exchange(ref _origin, null), WebSocketMessageType.Text, stop).ConfigureAwait(false);
                await Send(socket, Interlocked.Exchange(ref _depth, null)?.Encode(), WebSocketMessageType.Binary, stop).ConfigureAwait(false);
                await Task.WhenAny(wakeUp.Task, Task.Delay(ClockSync.RequestEveryMs, CancellationToken.None)).ConfigureAwait(false);
            }
        }

        void Put<TMessage>(ref TMessage slot, TMessage message) where TMessage : class
        {
            Interlocked.Exchange(ref slot, message);
            Wake();
        }

        static Task Send(WebSocket socket, byte[] message, WebSocketMessageType type, CancellationToken stop) =>
            message == null ? Task.CompletedTask : socket.SendAsync(new ArraySegment<byte>(message), type, true, stop);

        public static byte[] Encode(JObject message)
        {
            message["version"] = 1;
            return Encoding.UTF8.GetBytes(message.ToString(Formatting.None));
        }
    }
}

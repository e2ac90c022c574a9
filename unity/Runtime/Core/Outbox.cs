using System;
using System.Net.WebSockets;
using System.Text;
using System.Threading;
using System.Threading.Tasks;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace Hmdmocap
{
    /// <summary>Holds the newest pose and the newest depth until they can go, so that the app never waits.</summary>
    internal sealed class Outbox
    {
        volatile TaskCompletionSource<bool> _wakeUp;
        byte[] _pose, _depth;

        public void PutPose(JObject message) => Put(ref _pose, Encode(message));

        public void PutDepth(JObject header, ushort[] millimetres)
        {
            var text = Encode(header);
            var message = new byte[4 + text.Length + 2 * millimetres.Length];
            BitConverter.GetBytes(text.Length).CopyTo(message, 0);
            text.CopyTo(message, 4);
            Buffer.BlockCopy(millimetres, 0, message, 4 + text.Length, 2 * millimetres.Length);
            Put(ref _depth, message);
        }

        public void Wake() => _wakeUp?.TrySetResult(true);

        /// <summary>Also sends the clock requests that are due.</summary>
        public async Task Run(WebSocket socket, ClockSync clock, Func<double> localSeconds, CancellationToken stop)
        {
            _pose = _depth = null;
            while (!stop.IsCancellationRequested)
            {
                var wakeUp = _wakeUp = new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously);
                if (clock.TakeRequest(localSeconds()))
                {
                    var request = Encode(new JObject { ["type"] = "clock", ["sent"] = localSeconds() });
                    await Send(socket, request, WebSocketMessageType.Text, stop).ConfigureAwait(false);
                }
                await Send(socket, Interlocked.Exchange(ref _pose, null), WebSocketMessageType.Text, stop).ConfigureAwait(false);
                await Send(socket, Interlocked.Exchange(ref _depth, null), WebSocketMessageType.Binary, stop).ConfigureAwait(false);
                await Task.WhenAny(wakeUp.Task, Task.Delay(ClockSync.RequestEveryMs, CancellationToken.None)).ConfigureAwait(false);
            }
        }

        void Put(ref byte[] slot, byte[] message)
        {
            Interlocked.Exchange(ref slot, message);
            Wake();
        }

        static Task Send(WebSocket socket, byte[] message, WebSocketMessageType type, CancellationToken stop) =>
            message == null ? Task.CompletedTask : socket.SendAsync(new ArraySegment<byte>(message), type, true, stop);

        static byte[] Encode(JObject message)
        {
            message["version"] = 1;
            return Encoding.UTF8.GetBytes(message.ToString(Formatting.None));
        }
    }
}

using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.Diagnostics;
using System.IO;
using System.Linq;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Threading;
using System.Threading.Tasks;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace Hmdmocap
{
    /// <summary>
    /// Stays connected to hmdmocap's app server, on threads of its own, until it is disposed or refused.
    /// No member waits. Events are raised within <see cref="Poll"/>.
    /// </summary>
    public sealed class Client : IDisposable
    {
        const int RefusedCloseCode = 4000, RetryMs = 500, ReceiveTimeoutMs = 5000, MaxEvents = 1000;
        const double SilenceS = 1.5, PausedS = 0.25;

        readonly Uri _server;
        readonly string _query;
        readonly Stopwatch _watch = Stopwatch.StartNew();
        readonly CancellationTokenSource _stop = new CancellationTokenSource();
        readonly ConcurrentQueue<Action> _events = new ConcurrentQueue<Action>();
        readonly Outbox _outbox = new Outbox();
        readonly HashSet<string> _peers = new HashSet<string>();
        readonly ClockSync _clock = new ClockSync();
        readonly Predictor _predictor = new Predictor();
        double _receivedS, _lineS;
        bool _takesCompressed;
        string _code, _serverKey, _lastErrorKind;

        /// <param name="url">ws:// on the same PC, and wss:// from another device.</param>
        /// <param name="code">The pairing code, from another device.</param>
        /// <param name="pairing">An earlier <see cref="Pairing"/>, in place of the code.</param>
        /// <param name="name">The wearer's, for `hmdmocap host`.</param>
        /// <param name="id">By which a host knows this headset again.</param>
        public Client(string url = "ws://127.0.0.1:7462", string code = "", string pairing = "", string name = "", string id = "")
        {
            _server = new Uri(url);
            CompressDepth = !_server.IsLoopback;
            _code = code ?? "";
            _query = $"name={Uri.EscapeDataString(name ?? "")}&id=" +
                Uri.EscapeDataString(string.IsNullOrEmpty(id) ? Guid.NewGuid().ToString("N") : id);
            Pairing = pairing ?? "";
            Task.Run(new Func<Task>(KeepConnected));
        }

        public event Action<string> Joined;
        public event Action<string> Left;

        /// <summary>With a kind, for programs, and a message that gives the cause and the cure.</summary>
        public event Action<string, string> Failed;

        /// <summary>The newest line, or null while there is no connection.</summary>
        public Line Latest { get; private set; }

        /// <summary>The newest status message, or null.</summary>
        public JObject Status { get; private set; }

        /// <summary>Keep this, and the code is not needed again. It is good only for the PC that gave it.</summary>
        public string Pairing { get; private set; }

        /// <summary>Now, on the clock of the lines, or null until that is known.</summary>
        public double? ClockSeconds => LocalSeconds() + _clock.OffsetS;

        /// <summary>On by default from another device. A reading changes by at most 2 mm at 1 m, and 4 mm at 4 m.</summary>
        public bool CompressDepth { get; set; }

        /// <summary>Everyone as they will be so long after now, up to 0.1 s after the newest line. Null while the server does not answer.</summary>
        public Line Predict(double aheadSeconds)
        {
            var latest = Latest;
            if (latest == null || LocalSeconds() - _receivedS > SilenceS) return null;
            var nowS = ClockSeconds;
            return nowS == null || LocalSeconds() - _lineS > PausedS ? latest : _predictor.Predict(latest, nowS.Value + aheadSeconds);
        }

        /// <summary>Moves the room frame, for everyone, to a placement in the tracking space, or else to the floor under the headset.</summary>
        public void SetRoomOrigin(Placement? origin = null) => _outbox.PutOrigin(new JObject { ["type"] = "origin", ["pose"] = Row(origin) });

        public void Poll()
        {
            while (_events.TryDequeue(out var raise)) raise();
        }

        /// <summary>The devices in the tracking space. A controller is given at the palm, or is null.</summary>
        public void PushPose(Placement headset, Placement? left = null, Placement? right = null, bool worn = true) =>
            PushMeasurements(headset, new Measurements { Left = left, Right = right }, worn);

        /// <summary>The same, with tracked hands, the upper body, or controllers in other axes.</summary>
        public void PushMeasurements(Placement headset, Measurements measured, bool worn = true)
        {
            var message = new JObject { ["headset"] = Row(headset), ["left"] = Row(measured.Left), ["right"] = Row(measured.Right), ["worn"] = worn };
            message["finger_pitch_deg"] = measured.FingerPitchDegrees;
            if (measured.LeftHand != null) message["left_hand"] = new JArray(measured.LeftHand.Select(PositionRow));
            if (measured.RightHand != null) message["right_hand"] = new JArray(measured.RightHand.Select(PositionRow));
            if (measured.Body != null) message["body"] = new JObject(measured.Body.Select(each => new JProperty(each.Key, PositionRow(each.Value))));
            if (measured.Raw != null) message["raw"] = Row(measured.Raw);
            if (measured.Raw != null && !string.IsNullOrEmpty(measured.RawId)) message["raw_id"] = measured.RawId;
            if (Stamp(message, "pose", -measured.AheadSeconds)) _outbox.PutPose(message);
        }

        /// <summary>
        /// Rows from the top, with 0 for no reading, and intrinsics in pixels. Without the pose of the camera, which looks
        /// along its z, it is taken to be strapped to the headset.
        /// </summary>
        public void PushDepth(ushort[] millimetres, int width, double fx, double fy, double cx, double cy, Placement? camera = null, double ageSeconds = 0)
        {
            var header = new JObject { ["width"] = width, ["height"] = millimetres.Length / width, ["camera"] = Row(camera) };
            header.Merge(new JObject { ["fx"] = fx, ["fy"] = fy, ["cx"] = cx, ["cy"] = cy });
            if (Stamp(header, "depth", ageSeconds)) _outbox.PutDepth(new DepthMessage(header, millimetres, CompressDepth && _takesCompressed));
        }

        public void Dispose() => _stop.Cancel();

        // To 0.1 mm, which keeps a message small.
        static JArray PositionRow(System.Numerics.Vector3 at) => new JArray(Math.Round(at.X, 4), Math.Round(at.Y, 4), Math.Round(-at.Z, 4));

        double LocalSeconds() => _watch.Elapsed.TotalSeconds;

        bool Stamp(JObject message, string type, double ageSeconds)
        {
            var nowS = ClockSeconds;
            message["type"] = type;
            message["t"] = nowS - ageSeconds;
            return nowS != null;
        }

        static JArray Row(Placement? placement)
        {
            if (placement == null) return null;
            var mirrored = placement.Value.Mirrored();
            var at = mirrored.Position;
            return new JArray(at.X, at.Y, at.Z, mirrored.Rotation.X, mirrored.Rotation.Y, mirrored.Rotation.Z, mirrored.Rotation.W);
        }

        async Task KeepConnected()
        {
            for (; !_stop.IsCancellationRequested; await Task.Delay(RetryMs).ConfigureAwait(false))
            {
                try
                {
                    await RunConnection().ConfigureAwait(false);
                }
                catch (Exception error) when (!_stop.IsCancellationRequested)
                {
                    ReportFailure(error.GetBaseException());
                }
                catch (Exception) when (_stop.IsCancellationRequested)
                {
                    // Closing the socket is how it was stopped.
                }
                ResetState();
            }
        }

        void ReportFailure(Exception error)
        {
            if ((error as SocketException)?.SocketErrorCode == SocketError.AccessDenied)
            {
                ReportError("no network permission", "This app may not use the network. For a Quest, set Internet Access to Require in the " +
                    "Player settings, and switch off Force Remove Internet Permission in OpenXR's Meta Quest Support.");
            }
            else ReportError("unreachable", $"hmdmocap does not answer at {_server} ({error.Message.TrimEnd('.')}). Start it with --send app://.");
        }

        async Task RunConnection()
        {
            // After a sleep, a socket may look open for minutes, so a receive timeout ends it.
            using (var timeout = CancellationTokenSource.CreateLinkedTokenSource(_stop.Token))
            using (var tcp = new TcpClient(_server.HostNameType == UriHostNameType.IPv6 ? AddressFamily.InterNetworkV6 : AddressFamily.InterNetwork))
            using (timeout.Token.Register(tcp.Close))
            {
                try
                {
                    await RunConnection(tcp, timeout).ConfigureAwait(false);
                }
                finally
                {
                    timeout.Cancel();
                }
            }
        }

        async Task RunConnection(TcpClient tcp, CancellationTokenSource timeout)
        {
            timeout.CancelAfter(ReceiveTimeoutMs);
            var stream = await Handshake.Connect(tcp, _server, Trusts).ConfigureAwait(false);
            var query = $"{_query}&code={Uri.EscapeDataString(_code)}&token={Uri.EscapeDataString(Pairing.Split(' ').Last())}";
            using (var socket = await Handshake.Upgrade(stream, _server, query).ConfigureAwait(false))
            {
                _ = _outbox.Run(socket, _clock, LocalSeconds, timeout.Token); // it ends with the socket
                await ReceiveLoop(socket, timeout).ConfigureAwait(false);
            }
        }

        /// <summary>Trust on first use: any PC at first, and from then on only that one.</summary>
        bool Trusts(string key)
        {
            _serverKey = key;
            if (Pairing.Length == 0 || Pairing.Split(' ')[0] == key) return true;
            ReportError("other PC", $"{_server} is not the PC that this app paired with. If you trust it, pair with its code.");
            Dispose();
            return false;
        }

        async Task ReceiveLoop(WebSocket socket, CancellationTokenSource timeout)
        {
            var buffer = new ArraySegment<byte>(new byte[65536]);
            var message = new MemoryStream();
            while (true)
            {
                var part = await socket.ReceiveAsync(buffer, timeout.Token).ConfigureAwait(false);
                timeout.CancelAfter(ReceiveTimeoutMs);
                if ((int?)part.CloseStatus == RefusedCloseCode) Dispose();
                if (part.MessageType == WebSocketMessageType.Close) return;
                message.Write(buffer.Array, 0, part.Count);
                if (!part.EndOfMessage) continue;
                if (part.MessageType == WebSocketMessageType.Text) HandleMessage(message);
                message.SetLength(0);
            }
        }

        void HandleMessage(Stream text)
        {
            _receivedS = LocalSeconds();
            var json = ReaderOf(text);
            json.Read();
            json.Read();
            var type = json.ReadAsString(); // which is always the first key
            if (type == "bodies")
            {
                var line = LineReader.Read(json);
                _predictor.Add(line);
                _lineS = _receivedS;
                Latest = line;
                return;
            }
            var message = JObject.Load(ReaderOf(text));
            var name = (string)message["name"];
            if (type == "status") Status = message;
            else if (type == "clock") AddClockSample((double)message["sent"], (double)message["t"]);
            else if (type == "error") ReportError((string)message["kind"], (string)message["message"]);
            else if (type == "joined" && _peers.Add(name)) Raise(() => Joined?.Invoke(name));
            else if (type == "left" && _peers.Remove(name)) Raise(() => Left?.Invoke(name));
            else if (type == "hello")
            {
                if ((string)message["token"] != null) Pairing = $"{_serverKey} {(string)message["token"]}";
                _takesCompressed = message["features"]?.Any(each => (string)each == DepthMessage.Compression) ?? false;
                _code = _lastErrorKind = "";
            }
        }

        static JsonTextReader ReaderOf(Stream text)
        {
            text.Position = 0;
            return new JsonTextReader(new StreamReader(text)) { DateParseHandling = DateParseHandling.None };
        }

        void AddClockSample(double sentS, double serverS)
        {
            if (_clock.Add(sentS, serverS, LocalSeconds())) _outbox.Wake();
        }

        void ResetState()
        {
            Latest = null;
            Status = null;
            _clock.Reset();
            foreach (var name in _peers) Raise(() => Left?.Invoke(name));
            _peers.Clear();
        }

        /// <summary>Once, and not at each try.</summary>
        void ReportError(string kind, string message)
        {
            if (kind != _lastErrorKind) Raise(() => Failed?.Invoke(kind, message));
            _lastErrorKind = kind;
        }

        void Raise(Action raise)
        {
            if (_events.Count < MaxEvents) _events.Enqueue(raise);
        }
    }
}

using System;
using System.IO;
using System.Net.Security;
using System.Net.Sockets;
using System.Net.WebSockets;
using System.Security.Cryptography;
using System.Text;
using System.Threading;
using System.Threading.Tasks;

namespace Hmdmocap
{
    /// <summary>Opens the socket. Unity's ClientWebSocket cannot be told to trust a certificate that a PC made.</summary>
    internal static class Dialer
    {
        const int MaxHeaderBytes = 8192;

        /// <summary>Nobody vouches for the certificate, so `trusts` judges a digest of its public key.</summary>
        public static async Task<Stream> Connect(TcpClient tcp, Uri door, Func<string, bool> trusts)
        {
            await tcp.ConnectAsync(door.DnsSafeHost, door.Port).ConfigureAwait(false);
            tcp.NoDelay = true;
            if (door.Scheme != "wss" && door.Scheme != "https") return tcp.GetStream();
            var tls = new SslStream(tcp.GetStream(), false, (sender, certificate, chain, errors) =>
            {
                using (var sha = SHA256.Create()) return trusts(Convert.ToBase64String(sha.ComputeHash(certificate.GetPublicKey())));
            });
            await tls.AuthenticateAsClientAsync(door.DnsSafeHost).ConfigureAwait(false);
            return tls;
        }

        public static async Task<WebSocket> Upgrade(Stream stream, Uri door, string query)
        {
            var request = Encoding.ASCII.GetBytes(
                $"GET /app?{query} HTTP/1.1\r\nHost: {door.Authority}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
                $"Sec-WebSocket-Key: {Convert.ToBase64String(Guid.NewGuid().ToByteArray())}\r\n" +
                "Sec-WebSocket-Version: 13\r\n\r\n");
            await stream.WriteAsync(request, 0, request.Length).ConfigureAwait(false);
            var answer = "";
            var one = new byte[1]; // so that nothing of the first message is taken
            while (!answer.EndsWith("\r\n\r\n", StringComparison.Ordinal))
            {
                var count = await stream.ReadAsync(one, 0, 1).ConfigureAwait(false);
                if (count == 0 || answer.Length > MaxHeaderBytes) throw new IOException("It hung up.");
                answer += (char)one[0];
            }
            if (!answer.StartsWith("HTTP/1.1 101", StringComparison.Ordinal))
            {
                throw new IOException($"It answered {answer.Split('\r')[0]}. From another device, use wss://.");
            }
            return WebSocket.CreateFromStream(stream, false, null, Timeout.InfiniteTimeSpan);
        }
    }
}

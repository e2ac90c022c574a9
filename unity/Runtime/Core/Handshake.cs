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
    internal static class Handshake
    {
        const int MaxHeaderBytes = 8192;

        /// <summary>The certificate is self-signed, so `trusts` checks a digest of its public key.</summary>
        public static async Task<Stream> Connect(TcpClient tcp, Uri server, Func<string, bool> trusts)
        {
            await tcp.ConnectAsync(server.DnsSafeHost, server.Port).ConfigureAwait(false);
            tcp.NoDelay = true;
            if (server.Scheme != "wss" && server.Scheme != "https") return tcp.GetStream();
            var tls = new SslStream(tcp.GetStream(), false, (sender, certificate, chain, errors) =>
            {
                using (var sha = SHA256.Create()) return trusts(Convert.ToBase64String(sha.ComputeHash(certificate.GetPublicKey())));
            });
            await tls.AuthenticateAsClientAsync(server.DnsSafeHost).ConfigureAwait(false);
            return tls;
        }

        public static async Task<WebSocket> Upgrade(Stream stream, Uri server, string query)
        {
            var request = Encoding.ASCII.GetBytes(
                $"GET /app?{query} HTTP/1.1\r\nHost: {server.Authority}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n" +
                $"Sec-WebSocket-Key: {Convert.ToBase64String(Guid.NewGuid().ToByteArray())}\r\n" +
                "Sec-WebSocket-Version: 13\r\n\r\n");
            await stream.WriteAsync(request, 0, request.Length).ConfigureAwait(false);
            var response = "";
            var one = new byte[1]; // so that nothing of the first message is taken
            while (!response.EndsWith("\r\n\r\n", StringComparison.Ordinal))
            {
                var count = await stream.ReadAsync(one, 0, 1).ConfigureAwait(false);
                if (count == 0 || response.Length > MaxHeaderBytes) throw new IOException("It closed the connection.");
                response += (char)one[0];
            }
            if (!response.StartsWith("HTTP/1.1 101", StringComparison.Ordinal))
            {
                throw new IOException($"It answered {response.Split('\r')[0]}. From another device, use wss://.");
            }
            return WebSocket.CreateFromStream(stream, false, null, Timeout.InfiniteTimeSpan);
        }
    }
}

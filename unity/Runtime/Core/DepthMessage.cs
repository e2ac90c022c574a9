using System;
using System.IO;
using System.IO.Compression;
using Newtonsoft.Json.Linq;

namespace Hmdmocap
{
    /// <summary>Depth as the binary message of docs/reference/app-messages.md. It is encoded only when it can go.</summary>
    internal sealed class DepthMessage
    {
        public const string Compression = "sqrt-deflate";
        const int StepsPerRootMm = 16, DifferenceBias = 128;

        readonly JObject _header;
        readonly ushort[] _millimetres;
        readonly bool _isCompressed;

        public DepthMessage(JObject header, ushort[] millimetres, bool isCompressed)
        {
            _header = header;
            _millimetres = (ushort[])millimetres.Clone();
            _isCompressed = isCompressed;
            if (isCompressed) header["encoding"] = Compression;
        }

        public byte[] Encode()
        {
            var text = Outbox.Encode(_header);
            var pixels = new byte[2 * _millimetres.Length];
            var message = new MemoryStream();
            message.Write(BitConverter.GetBytes(text.Length), 0, 4);
            message.Write(text, 0, text.Length);
            if (_isCompressed) FillPlanes(pixels);
            else Buffer.BlockCopy(_millimetres, 0, pixels, 0, pixels.Length);
            using (var stream = _isCompressed ? new DeflateStream(message, CompressionMode.Compress) : (Stream)message)
            {
                stream.Write(pixels, 0, pixels.Length);
            }
            return message.ToArray();
        }

        void FillPlanes(byte[] planes)
        {
            var before = 0;
            for (var pixel = 0; pixel < _millimetres.Length; pixel++)
            {
                var steps = (int)Math.Round(StepsPerRootMm * Math.Sqrt(_millimetres[pixel]));
                var difference = steps - before + DifferenceBias;
                planes[pixel] = (byte)(difference & 255);
                planes[_millimetres.Length + pixel] = (byte)((difference >> 8) & 255);
                before = steps;
            }
        }
    }
}

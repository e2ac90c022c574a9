// Prints who comes and goes, and where each head is. It needs no engine. In the package's folder:
//
//     mcs -r:System.Numerics -r:PATH/Newtonsoft.Json.dll Runtime/Core/*.cs Samples~/Console/Program.cs -out:Heads.exe
//     mono Heads.exe ws://127.0.0.1:7462 [CODE]
using System;
using System.Linq;
using System.Threading;

namespace Hmdmocap.Samples
{
    static class Program
    {
        static void Main(string[] arguments)
        {
            using (var client = new Client(arguments.FirstOrDefault() ?? "ws://127.0.0.1:7462", arguments.ElementAtOrDefault(1)))
            {
                client.Joined += name => Console.WriteLine($"{name} joined");
                client.Left += name => Console.WriteLine($"{name} left");
                client.Failed += (kind, message) => Console.WriteLine($"{kind}: {message}");
                for (; ; Thread.Sleep(250))
                {
                    client.Poll();
                    foreach (var body in client.Latest?.Bodies ?? Enumerable.Empty<Body>())
                    {
                        Console.WriteLine(FormattableString.Invariant($"{body.Id}'s head is {body.Joints["head"].Y:F2} m up"));
                    }
                }
            }
        }
    }
}

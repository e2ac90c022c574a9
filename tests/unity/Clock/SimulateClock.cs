// Runs ClockSync against a fake clock, for each scenario of test_client_clocks.py on standard input.
using System;
using System.Collections.Generic;
using System.Linq;
using Hmdmocap;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

static class SimulateClock
{
    static void Main() => Console.WriteLine(JsonConvert.SerializeObject(JArray.Parse(Console.In.ReadToEnd()).Select(Simulate)));

    static List<double?[]> Simulate(JToken scenario)
    {
        var nowS = 0.0;
        Func<string, double> stepS = key => nowS >= (double)scenario["step_at_s"] ? (double)scenario[key] : 0;
        Func<double> serverS = () => 500 + (double)scenario["server_rate"] * nowS + stepS("server_step_s");
        Func<double> clientS = () => 7000 + nowS + stepS("client_step_s");
        var delaysS = new Queue<JToken>(scenario["delays_s"]);
        var clock = new ClockSync();
        var results = new List<double?[]>();
        for (var index = 0; index < (int)scenario["ticks"]; index++)
        {
            nowS = Math.Max(nowS, 0.5 * index);
            var count = 0;
            for (; clock.TakeRequest(clientS()); count++)
            {
                var sentS = clientS();
                var tripS = delaysS.Dequeue();
                nowS += (double)tripS[0];
                var answeredS = serverS();
                nowS += (double)tripS[1];
                clock.Add(sentS, answeredS, clientS());
            }
            nowS = Math.Max(nowS, 0.5 * index + 0.48);
            results.Add(new[] { clientS() + clock.OffsetS - serverS(), count });
        }
        return results;
    }
}

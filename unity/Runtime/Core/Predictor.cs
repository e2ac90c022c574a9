using System;
using System.Collections.Generic;
using System.Linq;
using System.Numerics;

namespace Hmdmocap
{
    /// <summary>Bodies a little after the newest line. One thread adds, and any may predict.</summary>
    internal sealed class Predictor
    {
        // Between the two lines that give the speed. Less would magnify noise.
        const double MinStepS = 0.025, MaxStepS = 0.15, MaxAheadS = 0.1;

        // Beyond these the world was recentred.
        const float MaxHeadSpeed = 6, MaxHipsRadiansPerS = 15;

        // Each is a chain of the humanoid's bones, or of the joints, that keep their distances.
        static readonly string[][] BoneChains = Chains("hips spine chest upperChest neck head", "hips *UpperLeg *LowerLeg *Foot *Toes",
            "upperChest *Shoulder *UpperArm *LowerArm *Hand", "*Hand *ThumbMetacarpal *ThumbProximal *ThumbDistal",
            Finger("Index"), Finger("Middle"), Finger("Ring"), Finger("Little"));
        static readonly string[][] JointChains = Chains("*_hip *_knee *_foot", "*_shoulder *_elbow *_hand");

        volatile Line[] _lines = Array.Empty<Line>();

        public void Add(Line line) => _lines = _lines
            .Where(each => each.Wearer == line.Wearer && each.Seconds < line.Seconds && line.Seconds - each.Seconds < MaxStepS)
            .Concat(new[] { line }).ToArray();

        /// <param name="latest">One that was added.</param>
        /// <param name="seconds">On the clock of the lines.</param>
        public Line Predict(Line latest, double seconds)
        {
            var earlier = _lines.LastOrDefault(each => latest.Seconds - each.Seconds >= MinStepS);
            if (earlier == null) return latest;
            var stepS = latest.Seconds - earlier.Seconds;
            var aheadS = Math.Min(Math.Max(seconds - latest.Seconds, 0), MaxAheadS);
            var line = new Line { Seconds = latest.Seconds + aheadS, Wearer = latest.Wearer, Room = latest.Room, RoomId = latest.RoomId };
            foreach (var body in latest.Bodies)
            {
                var before = earlier.Bodies.Find(each => each.Id == body.Id);
                line.Bodies.Add(before != null && IsSmooth(before, body, stepS) ? Continued(before, body, (float)(aheadS / stepS)) : body);
            }
            return line;
        }

        static bool IsSmooth(Body before, Body body, double stepS)
        {
            if (!Retargeter.CanPose(before) || !Retargeter.CanPose(body) || before.Humanoid.Count != body.Humanoid.Count) return false;
            var cosine = Math.Min(Math.Abs(Quaternion.Dot(before.Rotations["hips"], body.Rotations["hips"])), 1);
            return Vector3.Distance(before.Joints["head"], body.Joints["head"]) < MaxHeadSpeed * stepS &&
                2 * Math.Acos(cosine) < MaxHipsRadiansPerS * stepS;
        }

        /// <summary>With the change between the two added so many times.</summary>
        static Body Continued(Body before, Body body, float steps)
        {
            var next = new Body { Id = body.Id };
            next.Seen.UnionWith(body.Seen);
            next.Contacts.UnionWith(body.Contacts);
            foreach (var each in body.Velocities) next.Velocities[each.Key] = each.Value;
            foreach (var each in body.Rotations) next.Rotations[each.Key] = Continued(before.Rotations[each.Key], each.Value, steps);
            foreach (var each in Continued(before.Joints, body.Joints, steps, JointChains)) next.Joints[each.Key] = each.Value;
            foreach (var each in Continued(Starts(before), Starts(body), steps, BoneChains))
            {
                var rotation = Continued(before.Humanoid[each.Key].Rotation, body.Humanoid[each.Key].Rotation, steps);
                next.Humanoid[each.Key] = new Placement(each.Value, rotation);
            }
            return next;
        }

        static Quaternion Continued(Quaternion before, Quaternion now, float steps) => Quaternion.Normalize(Quaternion.Slerp(before, now, 1 + steps));

        static Dictionary<string, Vector3> Continued(Dictionary<string, Vector3> before, Dictionary<string, Vector3> now, float steps, string[][] chains)
        {
            var next = now.ToDictionary(each => each.Key, each => each.Value + steps * (each.Value - before[each.Key]));
            foreach (var chain in chains.Where(names => names.All(now.ContainsKey)))
            {
                for (var index = 1; index < chain.Length; index++)
                {
                    string parent = chain[index - 1], child = chain[index];
                    var along = next[child] - next[parent];
                    next[child] = next[parent] + along * (Vector3.Distance(now[child], now[parent]) / Math.Max(along.Length(), 1e-6f));
                }
            }
            return next;
        }

        static Dictionary<string, Vector3> Starts(Body body) => body.Humanoid.ToDictionary(each => each.Key, each => each.Value.Position);

        static string Finger(string name) => $"*Hand *{name}Proximal *{name}Intermediate *{name}Distal";

        static string[][] Chains(params string[] patterns) =>
            patterns.SelectMany(each => new[] { each.Replace("*", "left"), each.Replace("*", "right") }).Distinct().Select(each => each.Split(' ')).ToArray();
    }
}

using System.Collections.Generic;
using System.Linq;
using System.Numerics;

namespace Hmdmocap
{
    /// <summary>Poses an avatar like a body, whatever the axes and the size of its bones.</summary>
    public sealed class Retargeter
    {
        // Each bone by Unity's name and by VRM's, parents first. After those come the bones of an older server that rotate it.
        static readonly string[][] Table = new[]
        {
            "Hips hips hips", "Spine spine hips chest", "Chest chest chest", "UpperChest upperChest chest", "Neck neck neck", "Head head head",
        }.Concat(Limbs("Left", "left")).Concat(Limbs("Right", "right"))
            .Concat(new[] { "LeftToes leftToes left_foot", "RightToes rightToes right_foot" })
            .Concat(Fingers("Left", "left")).Concat(Fingers("Right", "right")).Select(row => row.Split(' ')).ToArray();

        readonly IReadOnlyDictionary<string, Placement> _tPose;
        readonly Vector3 _hipJointsCentre;
        readonly float _legM;

        /// <param name="tPose">Each of <see cref="Bones"/> that the avatar has, in a T pose that faces +z, at scale 1.</param>
        public Retargeter(IReadOnlyDictionary<string, Placement> tPose)
        {
            _tPose = tPose;
            _hipJointsCentre = (tPose["LeftUpperLeg"].Position + tPose["RightUpperLeg"].Position) / 2;
            _legM = LegM(tPose["LeftUpperLeg"].Position, tPose["LeftLowerLeg"].Position, tPose["LeftFoot"].Position);
        }

        /// <summary>As in Unity's HumanBodyBones, parents first.</summary>
        public static IReadOnlyList<string> Bones { get; } = Table.Select(row => row[0]).ToArray();

        /// <summary>How many of <see cref="Bones"/> come before the fingers.</summary>
        public static int BodyBoneCount => 22;

        /// <summary>Whether it has all that is needed. A line that `hmdmocap view` replays may not.</summary>
        public static bool CanPose(Body body) => body.Rotations.Count >= 16 && body.Joints.Count >= 15;

        /// <summary>The scale at which the avatar's legs are as long as the person's, so that its feet meet the floor.</summary>
        public float Scale(Body body) => LegM(body.Joints["left_hip"], body.Joints["left_knee"], body.Joints["left_foot"]) / _legM;

        public Vector3 HipsPosition(Body body) => (body.Joints["left_hip"] + body.Joints["right_hip"]) / 2 +
            Scale(body) * Vector3.Transform(_tPose["Hips"].Position - _hipJointsCentre, FromTPose(body, 0));

        /// <summary>In the tracking space, of the bone with this index in <see cref="Bones"/>.</summary>
        public Quaternion Rotation(Body body, int bone)
        {
            var name = Table[bone][0];
            var takesUpperChest = name == "Chest" && !_tPose.ContainsKey("UpperChest");
            return FromTPose(body, takesUpperChest ? bone + 1 : bone) * (_tPose.TryGetValue(name, out var rest) ? rest.Rotation : Quaternion.Identity);
        }

        static Quaternion FromTPose(Body body, int bone)
        {
            var row = Table[bone];
            if (body.Humanoid.TryGetValue(row[1], out var pose)) return Quaternion.Normalize(pose.Rotation);
            return Quaternion.Slerp(body.Rotations[row[2]], body.Rotations[row[row.Length - 1]], 0.5f);
        }

        static float LegM(Vector3 hip, Vector3 knee, Vector3 foot) => Vector3.Distance(hip, knee) + Vector3.Distance(knee, foot);

        static IEnumerable<string> Limbs(string side, string ours) => new[]
        {
            "Shoulder chest", $"UpperArm {ours}_upper_arm", $"LowerArm {ours}_forearm", $"Hand {ours}_hand",
            $"UpperLeg {ours}_thigh", $"LowerLeg {ours}_shin", $"Foot {ours}_foot",
        }.Select(row => $"{side}{row.Split(' ')[0]} {ours}{row}");

        // VRM counts a thumb's bones from the metacarpal.
        static IEnumerable<string> Fingers(string side, string ours) =>
            from finger in "Thumb Index Middle Ring Little".Split(' ')
            from bone in "Proximal Intermediate Distal".Split(' ')
            let vrm = finger != "Thumb" || bone == "Distal" ? bone : bone == "Proximal" ? "Metacarpal" : "Proximal"
            select $"{side}{finger}{bone} {ours}{finger}{vrm} {ours}_hand";
    }
}

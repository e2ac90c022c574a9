using System.Collections.Generic;
using System.Linq;
using System.Numerics;

namespace Hmdmocap
{
    /// <summary>Poses an avatar like a body, whatever the axes and the size of its bones.</summary>
    public sealed class Retargeter
    {
        // Each humanoid bone, parents first, and the body's bone that rotates it. The spine distributes the twist.
        static readonly string[][] Table = new[] { "Hips hips", "Spine hips chest", "Chest chest", "UpperChest chest", "Neck neck", "Head head" }
            .Concat(Limbs("Left", "left")).Concat(Limbs("Right", "right")).Select(row => row.Split(' ')).ToArray();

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

        /// <summary>Whether it has all that is needed. A line that `hmdmocap view` replays may not.</summary>
        public static bool CanPose(Body body) => body.Rotations.Count >= 16 && body.Joints.Count >= 15;

        /// <summary>The scale at which the avatar's legs are as long as the person's, so that its feet meet the floor.</summary>
        public float Scale(Body body) => LegM(body.Joints["left_hip"], body.Joints["left_knee"], body.Joints["left_foot"]) / _legM;

        public Vector3 HipsPosition(Body body) => (body.Joints["left_hip"] + body.Joints["right_hip"]) / 2 +
            Scale(body) * Vector3.Transform(_tPose["Hips"].Position - _hipJointsCentre, body.Rotations["hips"]);

        /// <summary>In the tracking space, of the bone with this index in <see cref="Bones"/>.</summary>
        public Quaternion Rotation(Body body, int bone)
        {
            var row = Table[bone];
            return Quaternion.Slerp(body.Rotations[row[1]], body.Rotations[row[row.Length - 1]], 0.5f) * _tPose[row[0]].Rotation;
        }

        static float LegM(Vector3 hip, Vector3 knee, Vector3 foot) => Vector3.Distance(hip, knee) + Vector3.Distance(knee, foot);

        static string[] Limbs(string side, string ours) => new[]
        {
            $"{side}Shoulder chest", $"{side}UpperArm {ours}_upper_arm", $"{side}LowerArm {ours}_forearm", $"{side}Hand {ours}_hand",
            $"{side}UpperLeg {ours}_thigh", $"{side}LowerLeg {ours}_shin", $"{side}Foot {ours}_foot",
        };
    }
}

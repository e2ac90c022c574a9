using UnityEngine;

namespace Hmdmocap
{
    /// <summary>Between the engine's types and the plain ones. The axes are the same.</summary>
    public static class Conversions
    {
        public static Vector3 ToUnity(this System.Numerics.Vector3 at) => new Vector3(at.X, at.Y, at.Z);

        public static Quaternion ToUnity(this System.Numerics.Quaternion turn) => new Quaternion(turn.X, turn.Y, turn.Z, turn.W);

        public static Placement PlacementIn(this Transform part, Transform space)
        {
            var at = space.InverseTransformPoint(part.position);
            var turn = Quaternion.Inverse(space.rotation) * part.rotation;
            return new Placement(new System.Numerics.Vector3(at.x, at.y, at.z), new System.Numerics.Quaternion(turn.x, turn.y, turn.z, turn.w));
        }
    }
}

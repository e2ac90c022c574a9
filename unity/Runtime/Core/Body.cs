using System.Collections.Generic;
using System.Numerics;

namespace Hmdmocap
{
    /// <summary>A place and a rotation, in Unity's axes: left-handed, y up, z forward, in metres.</summary>
    public readonly struct Placement
    {
        public Placement(Vector3 position, Quaternion rotation)
        {
            Position = position;
            Rotation = rotation;
        }

        public Vector3 Position { get; }
        public Quaternion Rotation { get; }

        /// <summary>Between the server's axes and Unity's, either way.</summary>
        internal Placement Mirrored() => new Placement(
            new Vector3(Position.X, Position.Y, -Position.Z),
            new Quaternion(-Rotation.X, -Rotation.Y, Rotation.Z, Rotation.W));

        /// <summary>One that is given in this one's frame, in the frame in which this one is given.</summary>
        internal Placement Apply(Placement inner) =>
            new Placement(Position + Vector3.Transform(inner.Position, Rotation), Rotation * inner.Rotation);

        internal Placement Inverse()
        {
            var inverse = Quaternion.Inverse(Rotation);
            return new Placement(Vector3.Transform(-Position, inverse), inverse);
        }
    }

    /// <summary>A whole person, in the headset's tracking space. See docs/reference/conventions.md.</summary>
    public sealed class Body
    {
        /// <summary>A headset's name, or guest-N for someone without one.</summary>
        public string Id { get; internal set; }
        public Dictionary<string, Vector3> Joints { get; } = new Dictionary<string, Vector3>(15);

        /// <summary>The joints that are seen. The others are inferred.</summary>
        public HashSet<string> Seen { get; } = new HashSet<string>();

        /// <summary>Each is the identity in a T pose that faces +z.</summary>
        public Dictionary<string, Quaternion> Rotations { get; } = new Dictionary<string, Quaternion>(16);

        /// <summary>Each bone of VRM, fingers too: its start, and its rotation from that T pose. Empty from an older server.</summary>
        public Dictionary<string, Placement> Humanoid { get; } = new Dictionary<string, Placement>(52);

        /// <summary>Of each joint, in metres a second.</summary>
        public Dictionary<string, Vector3> Velocities { get; } = new Dictionary<string, Vector3>(15);

        /// <summary>Which of left_foot and right_foot are planted.</summary>
        public HashSet<string> Contacts { get; } = new HashSet<string>();
    }

    /// <summary>What a headset measures of its wearer besides its own pose, in the tracking space. Any part may be null.</summary>
    public sealed class Measurements
    {
        /// <summary>A controller, at the palm.</summary>
        public Placement? Left { get; set; }
        public Placement? Right { get; set; }

        /// <summary>How far below a controller's forward the fingers point: 60 for OpenXR's grip pose, and 0 for its aim pose.</summary>
        public float FingerPitchDegrees { get; set; } = 39.4f;

        /// <summary>A tracked hand's 25 joints: those of OpenXR and XR Hands in their order, without the palm.</summary>
        public IReadOnlyList<Vector3> LeftHand { get; set; }
        public IReadOnlyList<Vector3> RightHand { get; set; }

        /// <summary>The headset's own estimate of joints of the upper body, by name.</summary>
        public IReadOnlyDictionary<string, Vector3> Body { get; set; }

        /// <summary>A frame that recentring leaves in place, such as a spatial anchor.</summary>
        public Placement? Raw { get; set; }

        /// <summary>Its lasting name, under which the room's origin is kept. Another name says that the world is new.</summary>
        public string RawId { get; set; }

        /// <summary>How long after now all these hold: an engine predicts them for the display.</summary>
        public double AheadSeconds { get; set; }
    }

    /// <summary>Everyone at one time.</summary>
    public sealed class Line
    {
        /// <summary>On the clock of <see cref="Client.ClockSeconds"/>.</summary>
        public double Seconds { get; internal set; }

        /// <summary>The id of this headset's own body.</summary>
        public string Wearer { get; internal set; }
        public List<Body> Bodies { get; } = new List<Body>();

        /// <summary>Where the frame that the whole room shares lies in the tracking space, if that is known.</summary>
        public Placement? Room { get; internal set; }

        /// <summary>The same for all who share that frame.</summary>
        public string RoomId { get; internal set; }

        /// <summary>A placement in the tracking space, as everyone in the room would give it. Null without a room frame.</summary>
        public Placement? ToRoom(Placement placement) => Room?.Inverse().Apply(placement);

        /// <summary>The reverse of <see cref="ToRoom"/>.</summary>
        public Placement? FromRoom(Placement placement) => Room?.Apply(placement);
    }
}

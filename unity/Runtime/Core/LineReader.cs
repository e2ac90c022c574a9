using System;
using System.Collections.Generic;
using System.Globalization;
using System.Numerics;
using Newtonsoft.Json;

namespace Hmdmocap
{
    /// <summary>Reads a line token by token, since a tree of each would keep the garbage collector busy.</summary>
    internal static class LineReader
    {
        // The server's T pose faces its own +z, which is Unity's -z.
        static readonly Quaternion HalfTurn = new Quaternion(0, 1, 0, 0);

        /// <summary>The rest of a message whose type has been read.</summary>
        public static Line Read(JsonReader json)
        {
            var line = new Line();
            foreach (var key in Keys(json))
            {
                if (key == "t") line.Seconds = Number(json);
                else if (key == "wearer") line.Wearer = (string)json.Value;
                else if (key == "room" && json.TokenType != JsonToken.Null) ReadRoom(json, line);
                else if (key == "bodies")
                {
                    while (json.Read() && json.TokenType == JsonToken.StartObject) line.Bodies.Add(ReadBody(json));
                }
                else json.Skip();
            }
            return line;
        }

        static Body ReadBody(JsonReader json)
        {
            var body = new Body();
            foreach (var key in Keys(json))
            {
                if (key == "id") body.Id = (string)json.Value;
                else if (key == "joints")
                {
                    foreach (var joint in Keys(json)) body.Joints[joint] = ReadPlacement(json, true, false).Position;
                }
                else if (key == "rotations")
                {
                    foreach (var bone in Keys(json))
                    {
                        body.Rotations[bone] = ReadPlacement(json, false, true).Rotation * HalfTurn;
                    }
                }
                else if (key == "humanoid")
                {
                    foreach (var bone in Keys(json))
                    {
                        var pose = ReadPlacement(json, true, true);
                        body.Humanoid[bone] = new Placement(pose.Position, pose.Rotation * HalfTurn);
                    }
                }
                else if (key == "velocities")
                {
                    foreach (var joint in Keys(json)) body.Velocities[joint] = ReadPlacement(json, true, false).Position;
                }
                else if (key == "contacts")
                {
                    foreach (var foot in Keys(json))
                    {
                        if (true.Equals(json.Value)) body.Contacts.Add(foot);
                    }
                }
                else if (key == "state")
                {
                    foreach (var joint in Keys(json))
                    {
                        if ((string)json.Value == "seen") body.Seen.Add(joint);
                    }
                }
                else json.Skip();
            }
            return body;
        }

        static void ReadRoom(JsonReader json, Line line)
        {
            foreach (var key in Keys(json))
            {
                if (key == "id") line.RoomId = (string)json.Value;
                else if (key == "T_room_world") line.Room = ReadPlacement(json, true, true).Inverse();
                else json.Skip();
            }
        }

        static Placement ReadPlacement(JsonReader json, bool withPosition, bool withRotation)
        {
            var position = withPosition ? new Vector3(Next(json), Next(json), Next(json)) : Vector3.Zero;
            var rotation = withRotation ? new Quaternion(Next(json), Next(json), Next(json), Next(json)) : default;
            json.Read();
            return new Placement(position, rotation).Mirrored();
        }

        /// <summary>At each key, the reader stands on its value.</summary>
        static IEnumerable<string> Keys(JsonReader json)
        {
            while (json.Read() && json.TokenType == JsonToken.PropertyName)
            {
                var key = (string)json.Value;
                json.Read();
                yield return key;
            }
        }

        static float Next(JsonReader json) => json.Read() ? (float)Number(json) : 0;

        static double Number(JsonReader json) => Convert.ToDouble(json.Value, CultureInfo.InvariantCulture);
    }
}

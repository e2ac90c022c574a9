// Plays the engine's part. For each line on standard input it runs one frame, and prints where everything is.
using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using System.Reflection;
using Hmdmocap;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;
using UnityEngine;

static class Game
{
    static readonly Random Generator = new Random(0);

    static void Main(string[] arguments)
    {
        CultureInfo.DefaultThreadCurrentCulture = new CultureInfo("de-DE"); // with its decimal commas
        var space = new Transform { localPosition = new Vector3(3, 0.5f, -2), localRotation = RandomRotation() };
        var room = new HmdmocapRoom { transform = space, url = arguments[0], pairingCode = arguments[1], wearerName = "Zoë" };
        room.avatar = Rig(null);
        room.roomFrame = new Transform();
        var avatars = new Dictionary<string, Animator>();
        room.AvatarMade += (id, animator) => avatars[id] = animator;
        Call(room, "OnEnable");
        for (var command = Console.ReadLine(); command != null; command = Console.ReadLine())
        {
            RunCommand(room, JObject.Parse(command));
            Call(room, "LateUpdate");
            var shown = avatars.Where(each => each.Value.gameObject.activeInHierarchy).ToDictionary(
                each => each.Key, each => each.Value.Parts.ToDictionary(part => part.Key, part => Row(part.Value, space)));
            var frame = room.roomFrame.gameObject.activeInHierarchy ? Row(room.roomFrame, space) : null;
            var line = room.Client.Latest;
            var copies = Animator.Copies.Count(each => each.gameObject.activeInHierarchy);
            var inRoom = room.headset == null ? null : line?.ToRoom(room.headset.PlacementIn(space));
            var places = inRoom == null ? null : new[] { Row(inRoom.Value), Row(line.FromRoom(inRoom.Value).Value) };
            var predicted = room.Client.Predict(0.05);
            var hips = predicted?.Bodies.Select(body => new { t = predicted.Seconds, newest = line.Seconds, pose = Row(body.Humanoid["hips"]) });
            var report = new { avatars = shown, frame, copies, places, hips, warnings = Debug.Warnings, status = room.Client.Status, clock = room.Client.ClockSeconds };
            Console.WriteLine(JsonConvert.SerializeObject(report, new JsonSerializerSettings { StringEscapeHandling = StringEscapeHandling.EscapeNonAscii }));
        }
        Call(room, "OnDisable");
    }

    static void RunCommand(HmdmocapRoom room, JObject command)
    {
        if (command["pair"] != null) room.Pair((string)command["pair"]);
        if (command["rig"] != null) room.avatar = FaultyRig((string)command["rig"]);
        if (command["origin"] != null) room.Client.SetRoomOrigin(Part(room, command["origin"]).PlacementIn(room.transform));
        if (command["headset"] == null) return;
        room.headset = Part(room, command["headset"]);
        room.rawFrame = command["raw"] == null ? null : Part(room, command["raw"]);
        room.rawId = "anchor";
        room.Client.CompressDepth = command["compress"] != null;
        UnityEngine.XR.InputDevices.Presence = (bool?)command["worn"];
        room.leftHandJoints = command["left_hand"]?.ToObject<float[][]>()
            .Select(joint => new Transform { parent = room.transform, localPosition = new Vector3(joint[0], joint[1], joint[2]) }).ToArray();
        var ramp = Enumerable.Range(0, 32 * 24).Select(pixel => (ushort)(1000 + pixel)).ToArray();
        room.Client.PushDepth(ramp, 32, 30, 31, 15.5, 11.5, room.headset.PlacementIn(room.transform));
    }

    static Transform Part(HmdmocapRoom room, JToken row)
    {
        var at = row.ToObject<float[]>();
        return new Transform { parent = room.transform, localPosition = new Vector3(at[0], at[1], at[2]), localRotation = new Quaternion(at[3], at[4], at[5], at[6]) };
    }

    static Animator FaultyRig(string fault)
    {
        var prefab = Rig(null);
        prefab.Copy = parent =>
        {
            var copy = Rig(parent);
            if (fault == "optimised") copy.hasTransformHierarchy = false;
            else copy.Parts.Remove("LeftFoot");
            return copy;
        };
        return prefab;
    }

    /// <summary>Twice a person's size, with bones of any axes, without UpperChest and shoulders, and not resting in its T pose.</summary>
    static Animator Rig(Transform parent)
    {
        var animator = new Animator { transform = new Transform { parent = parent }, Copy = Rig };
        Action<string, string, float, float> add = (name, parentName, x, y) =>
        {
            var part = new Transform { name = name, parent = parentName == null ? animator.transform : animator.Parts[parentName] };
            part.position = animator.transform.TransformPoint(new Vector3(2 * x, 2 * y, 0));
            animator.Parts[name] = part;
            part.localRotation = RandomRotation();
        };
        add("Hips", null, 0, 1);
        add("Spine", "Hips", 0, 1.1f);
        add("Chest", "Spine", 0, 1.25f);
        add("Head", "Chest", 0, 1.55f);
        foreach (var side in new[] { "Left", "Right" })
        {
            var outward = side == "Left" ? -1 : 1;
            add($"{side}UpperArm", "Chest", 0.18f * outward, 1.4f);
            add($"{side}LowerArm", $"{side}UpperArm", 0.45f * outward, 1.4f);
            add($"{side}Hand", $"{side}LowerArm", 0.7f * outward, 1.4f);
            add($"{side}IndexProximal", $"{side}Hand", 0.79f * outward, 1.4f);
            add($"{side}IndexIntermediate", $"{side}IndexProximal", 0.83f * outward, 1.4f);
            add($"{side}UpperLeg", "Hips", 0.1f * outward, 0.93f);
            add($"{side}LowerLeg", $"{side}UpperLeg", 0.1f * outward, 0.51f);
            add($"{side}Foot", $"{side}LowerLeg", 0.1f * outward, 0.08f);
        }
        var skeleton = animator.Parts.Values.Select(part => new SkeletonBone { name = part.name, rotation = part.localRotation });
        animator.avatar = new Avatar { humanDescription = new HumanDescription { skeleton = skeleton.ToArray() } };
        animator.Parts["LeftUpperArm"].localRotation = RandomRotation();
        return animator;
    }

    static Quaternion RandomRotation() => System.Numerics.Quaternion.CreateFromYawPitchRoll(Generator.Next(6), Generator.Next(6), Generator.Next(6)).ToUnity();

    static float[] Row(Transform part, Transform space) => Row(part.PlacementIn(space));

    static float[] Row(Placement at) =>
        new[] { at.Position.X, at.Position.Y, at.Position.Z, at.Rotation.X, at.Rotation.Y, at.Rotation.Z, at.Rotation.W };

    static void Call(HmdmocapRoom room, string message) =>
        typeof(HmdmocapRoom).GetMethod(message, BindingFlags.NonPublic | BindingFlags.Instance).Invoke(room, null);
}

// As much of the engine as the package uses, after Unity's manual.
#pragma warning disable CA1716, CA1720 // the names are the engine's
using System;
using System.Collections.Generic;
using System.Linq;
using Plain = System.Numerics;

namespace UnityEngine
{
    public struct Vector3
    {
        internal Plain.Vector3 plain;
        public Vector3(float x, float y, float z) { plain = new Plain.Vector3(x, y, z); }
        public static Vector3 one => new Vector3(1, 1, 1);
        public float x => plain.X;
        public float y => plain.Y;
        public float z => plain.Z;
        public static Vector3 operator *(Vector3 a, float b) => new Vector3 { plain = a.plain * b };
    }

    public struct Quaternion
    {
        internal Plain.Quaternion plain;
        public Quaternion(float x, float y, float z, float w) { plain = new Plain.Quaternion(x, y, z, w); }
        public float x => plain.X;
        public float y => plain.Y;
        public float z => plain.Z;
        public float w => plain.W;
        public static Quaternion Inverse(Quaternion a) => new Quaternion { plain = Plain.Quaternion.Inverse(a.plain) };
        public static Quaternion operator *(Quaternion a, Quaternion b) => new Quaternion { plain = a.plain * b.plain };
    }

    public class Object
    {
        public string name { get; set; }
        public static void Destroy(GameObject doomed) => doomed.SetActive(false);
        public static Animator Instantiate(Animator original, Transform parent)
        {
            var copy = original.Copy(parent);
            Animator.Copies.Add(copy);
            return copy;
        }
    }

    public class GameObject : Object
    {
        public bool activeInHierarchy { get; private set; } = true;
        public void SetActive(bool value) => activeInHierarchy = value;
    }

    public class Component : Object
    {
        public GameObject gameObject { get; } = new GameObject();
        public Transform transform { get; set; }
    }

    public class Transform : Component
    {
        public Transform parent { get; set; }
        public Vector3 localPosition { get; set; }
        public Quaternion localRotation { get; set; } = new Quaternion(0, 0, 0, 1);
        public Vector3 localScale { get; set; } = Vector3.one;
        float Scale => localScale.x * (parent?.Scale ?? 1);

        public Vector3 position
        {
            get { return parent?.TransformPoint(localPosition) ?? localPosition; }
            set { localPosition = parent?.InverseTransformPoint(value) ?? value; }
        }

        public Quaternion rotation
        {
            get { return parent == null ? localRotation : parent.rotation * localRotation; }
            set { localRotation = parent == null ? value : Quaternion.Inverse(parent.rotation) * value; }
        }

        public Vector3 TransformPoint(Vector3 at) =>
            new Vector3 { plain = position.plain + Plain.Vector3.Transform(at.plain * Scale, rotation.plain) };

        public Vector3 InverseTransformPoint(Vector3 at) =>
            new Vector3 { plain = Plain.Vector3.Transform(at.plain - position.plain, Quaternion.Inverse(rotation).plain) / Scale };
    }

    public enum HumanBodyBones
    {
        Hips, LeftUpperLeg, RightUpperLeg, LeftLowerLeg, RightLowerLeg, LeftFoot, RightFoot, Spine, Chest, Neck, Head,
        LeftShoulder, RightShoulder, LeftUpperArm, RightUpperArm, LeftLowerArm, RightLowerArm, LeftHand, RightHand, LeftToes, RightToes,
        LeftEye, RightEye, Jaw,
        LeftThumbProximal, LeftThumbIntermediate, LeftThumbDistal, LeftIndexProximal, LeftIndexIntermediate, LeftIndexDistal,
        LeftMiddleProximal, LeftMiddleIntermediate, LeftMiddleDistal, LeftRingProximal, LeftRingIntermediate, LeftRingDistal,
        LeftLittleProximal, LeftLittleIntermediate, LeftLittleDistal,
        RightThumbProximal, RightThumbIntermediate, RightThumbDistal, RightIndexProximal, RightIndexIntermediate, RightIndexDistal,
        RightMiddleProximal, RightMiddleIntermediate, RightMiddleDistal, RightRingProximal, RightRingIntermediate, RightRingDistal,
        RightLittleProximal, RightLittleIntermediate, RightLittleDistal,
        UpperChest,
    }

    public struct SkeletonBone
    {
        public string name { get; set; }
        public Quaternion rotation { get; set; }
    }

    public struct HumanDescription
    {
        public SkeletonBone[] skeleton { get; set; }
    }

    public class Avatar : Object
    {
        public bool isHuman { get; } = true;
        public HumanDescription humanDescription { get; set; }
    }

    public class Animator : Component
    {
        internal Dictionary<string, Transform> Parts { get; } = new Dictionary<string, Transform>();
        internal Func<Transform, Animator> Copy { get; set; }
        internal static List<Animator> Copies { get; } = new List<Animator>();
        public Avatar avatar { get; set; }
        public bool hasTransformHierarchy { get; internal set; } = true;
        public Transform GetBoneTransform(HumanBodyBones bone) => GetComponentsInChildren<Transform>(true).FirstOrDefault(part => part.name == bone.ToString());
        public T[] GetComponentsInChildren<T>(bool includeInactive) => Parts.Values.Where(_ => hasTransformHierarchy).OfType<T>().ToArray();
    }

    public static class AnimatorUtility
    {
        public static void DeoptimizeTransformHierarchy(GameObject root) => Animator.Copies.Find(each => each.gameObject == root).hasTransformHierarchy = true;
    }

    public class MonoBehaviour : Component { }

    [AttributeUsage(AttributeTargets.Field)]
    public sealed class TooltipAttribute : Attribute
    {
        public TooltipAttribute(string tooltip) { }
    }

    public static class Debug
    {
        internal static List<string> Warnings { get; } = new List<string>();
        public static void LogWarning(string message, Object context) => Warnings.Add(message);
        public static void LogError(string message, Object context) => Warnings.Add(message);
    }

    public static class PlayerPrefs
    {
        static readonly Dictionary<string, string> Values = new Dictionary<string, string>();
        public static string GetString(string key) => Values.FirstOrDefault(each => each.Key == key).Value ?? "";
        public static void SetString(string key, string value) => Values[key] = value;
    }

    public static class SystemInfo
    {
        public static string deviceUniqueIdentifier => "stand-in";
    }
}

namespace UnityEngine.XR
{
    public enum XRNode { Head }

    public struct InputFeatureUsage<T> { }

    public static class CommonUsages
    {
        public static InputFeatureUsage<bool> userPresence => default(InputFeatureUsage<bool>);
    }

    public struct InputDevice
    {
        internal bool? presence;

        public bool TryGetFeatureValue(InputFeatureUsage<bool> usage, out bool value)
        {
            value = presence ?? false;
            return presence != null;
        }
    }

    public static class InputDevices
    {
        internal static bool? Presence { get; set; }
        public static InputDevice GetDeviceAtXRNode(XRNode node) => new InputDevice { presence = Presence };
    }
}

using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;
using UnityEngine.XR;

namespace Hmdmocap
{
    /// <summary>Gives each person an avatar. Put it on the object that is your tracking space, with its floor at 0.</summary>
    public sealed class HmdmocapRoom : MonoBehaviour
    {
        [Tooltip("ws:// on the same PC, and wss:// from another device.")]
        public string url = "ws://127.0.0.1:7462";

        [Tooltip("From another device, the code that the PC shows. It is needed once.")]
        public string pairingCode = "";

        [Tooltip("Your name in the room, with `hmdmocap host`.")]
        public string wearerName = "";

        [Tooltip("A prefab with a humanoid rig. It is copied for each person.")]
        public Animator avatar;

        [Tooltip("Shrinks your own avatar's head, so that you can see out.")]
        public bool hideOwnHead = true;

        [Tooltip("Off, the Animator's own clips move the fingers.")]
        public bool poseFingers = true;

        [Tooltip("Optional. It is kept at the frame that the whole room shares, and is inactive while that is unknown.")]
        public Transform roomFrame;

        [Tooltip("Optional. With a headset, the poses of these are pushed, so that the PC needs no SteamVR.")]
        public Transform headset, leftPalm, rightPalm;

        [Tooltip("How far below a palm's forward the fingers point: 60 for a grip pose, 0 for an aim pose, 39.4 for SteamVR's raw pose.")]
        public float fingerPitchDegrees = 39.4f;

        [Tooltip("Optional. A tracked hand's 25 joints, from the wrist, without the palm. They are pushed while the wrist is active.")]
        public Transform[] leftHandJoints, rightHandJoints;

        [Tooltip("Optional. A thing that recentring leaves in place, such as a spatial anchor. It is pushed while it is active.")]
        public Transform rawFrame;

        [Tooltip("Its lasting name, such as the anchor's UUID. The room's origin is kept under it.")]
        public string rawId = "";

        [Tooltip("From LateUpdate until that frame is displayed. The headset's poses are for then, and so the avatars are too.")]
        public float displayLeadSeconds = 0.03f;

        readonly Dictionary<string, AvatarDriver> _drivers = new Dictionary<string, AvatarDriver>();
        string _pairing;

        /// <summary>With the person's id. The avatar is destroyed when they are gone.</summary>
        public event Action<string, Animator> AvatarMade;

        /// <summary>Null while this component is disabled.</summary>
        public Client Client { get; private set; }

        string PairingKey => $"hmdmocap.1.pairing.{url}";

        /// <summary>Forgets the PC that it paired with, and pairs anew.</summary>
        public void Pair(string code)
        {
            pairingCode = code;
            PlayerPrefs.SetString(PairingKey, "");
            if (Client == null) return;
            OnDisable();
            OnEnable();
        }

        void OnEnable()
        {
            if (avatar != null && (avatar.avatar == null || !avatar.avatar.isHuman))
            {
                Debug.LogError($"{avatar.name} is not a humanoid. Set its rig's Animation Type to Humanoid.", this);
                avatar = null;
            }
            _pairing = PlayerPrefs.GetString(PairingKey);
            Client = new Client(url, pairingCode, _pairing, wearerName, SystemInfo.deviceUniqueIdentifier);
            Client.Failed += (kind, message) => Debug.LogWarning(message, this);
        }

        void OnDisable()
        {
            Client?.Dispose();
            Client = null;
            ShowBodies(null);
        }

        // After the Animator's own update, so that its clips can still move the face.
        void LateUpdate()
        {
            Client?.Poll();
            if (Client == null) return;
            if (Client.Pairing != _pairing) PlayerPrefs.SetString(PairingKey, _pairing = Client.Pairing);
            if (headset != null) Client.PushMeasurements(headset.PlacementIn(transform), Measure(), IsWorn());
            var line = Client.Predict(displayLeadSeconds);
            ShowBodies(line);
            if (roomFrame == null) return;
            roomFrame.gameObject.SetActive(line?.Room != null);
            if (line?.Room == null) return;
            roomFrame.position = transform.TransformPoint(line.Room.Value.Position.ToUnity());
            roomFrame.rotation = transform.rotation * line.Room.Value.Rotation.ToUnity();
        }

        Measurements Measure() => new Measurements
        {
            Left = PlacementIfActive(leftPalm),
            Right = PlacementIfActive(rightPalm),
            FingerPitchDegrees = fingerPitchDegrees,
            LeftHand = PositionsIfActive(leftHandJoints),
            RightHand = PositionsIfActive(rightHandJoints),
            Raw = PlacementIfActive(rawFrame),
            RawId = rawId,
            AheadSeconds = displayLeadSeconds,
        };

        /// <summary>A headset without a proximity sensor always counts as worn.</summary>
        static bool IsWorn()
        {
            bool isPresent;
            return !InputDevices.GetDeviceAtXRNode(XRNode.Head).TryGetFeatureValue(CommonUsages.userPresence, out isPresent) || isPresent;
        }

        System.Numerics.Vector3[] PositionsIfActive(Transform[] joints) =>
            PlacementIfActive(joints?.FirstOrDefault()) == null ? null : joints.Select(joint => joint.PlacementIn(transform).Position).ToArray();

        Placement? PlacementIfActive(Transform palm) =>
            palm != null && palm.gameObject.activeInHierarchy ? palm.PlacementIn(transform) : (Placement?)null;

        void ShowBodies(Line line)
        {
            var bodies = line == null || avatar == null ? new List<Body>() : line.Bodies.FindAll(Retargeter.CanPose);
            foreach (var gone in _drivers.Where(each => !bodies.Exists(body => body.Id == each.Key)).ToArray())
            {
                if (gone.Value.Animator != null) Destroy(gone.Value.Animator.gameObject);
                _drivers.Remove(gone.Key);
            }
            foreach (var body in bodies)
            {
                if (!_drivers.TryGetValue(body.Id, out var driver))
                {
                    if ((driver = MakeDriver()) == null) return;
                    _drivers[body.Id] = driver;
                    AvatarMade?.Invoke(body.Id, driver.Animator);
                }
                driver.Pose(body, transform, !(hideOwnHead && body.Id == line.Wearer), poseFingers);
            }
        }

        /// <summary>A rig that cannot be driven is given up, or each frame would leave one more copy.</summary>
        AvatarDriver MakeDriver()
        {
            var copy = Instantiate(avatar, transform);
            try
            {
                return new AvatarDriver(copy);
            }
            catch (Exception error)
            {
                Destroy(copy.gameObject);
                Debug.LogError($"{avatar.name} cannot be posed ({error.Message}). Check the bones of its humanoid rig.", this);
                avatar = null;
                return null;
            }
        }
    }
}

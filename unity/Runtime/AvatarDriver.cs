using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;

namespace Hmdmocap
{
    /// <summary>One humanoid Animator, posed like a body.</summary>
    internal sealed class AvatarDriver
    {
        readonly Transform[] _bones;
        readonly Transform _head;
        readonly Vector3 _headScale;
        readonly Retargeter _retargeter;

        public AvatarDriver(Animator animator)
        {
            Animator = animator;
            // A rig that was imported with Optimize Game Objects has no bone transforms.
            if (!animator.hasTransformHierarchy) AnimatorUtility.DeoptimizeTransformHierarchy(animator.gameObject);
            // A model need not rest in a T pose, but its avatar has one.
            var parts = animator.GetComponentsInChildren<Transform>(true).ToLookup(part => part.name);
            foreach (var bone in animator.avatar.humanDescription.skeleton)
            {
                foreach (var part in parts[bone.name].Where(each => each != animator.transform)) part.localRotation = bone.rotation;
            }
            _bones = Retargeter.Bones.Select(name => animator.GetBoneTransform(Enum.Parse<HumanBodyBones>(name))).ToArray();
            var tPose = new Dictionary<string, Placement>();
            for (var index = 0; index < _bones.Length; index++)
            {
                if (_bones[index] != null) tPose[Retargeter.Bones[index]] = _bones[index].PlacementIn(animator.transform);
            }
            _retargeter = new Retargeter(tPose);
            _head = animator.GetBoneTransform(HumanBodyBones.Head);
            _headScale = _head.localScale;
        }

        public Animator Animator { get; }

        public void Pose(Body body, Transform space, bool withHead, bool withFingers)
        {
            var hips = _retargeter.HipsPosition(body).ToUnity();
            Animator.transform.localScale = Vector3.one * _retargeter.Scale(body);
            Animator.transform.localPosition = new Vector3(hips.x, 0, hips.z);
            _bones[0].position = space.TransformPoint(hips);
            var count = withFingers && body.Humanoid.Count > 0 ? _bones.Length : Retargeter.BodyBoneCount;
            for (var index = 0; index < count; index++)
            {
                if (_bones[index] != null) _bones[index].rotation = space.rotation * _retargeter.Rotation(body, index).ToUnity();
            }
            _head.localScale = _headScale * (withHead ? 1 : 0.001f);
        }
    }
}

#version 330 core
// Makes its own geometry from the depth texture: six vertices for each quad of four pixels, or one point a pixel.
// Cameras and triangles are as in native/core/geometry.h and native/stabilize/mesh.h.

uniform sampler2D depth_m;
uniform vec4 source;  // fx, fy, cx, cy
uniform vec4 target;
uniform vec2 target_size;
uniform mat4 T_target_source;
uniform float max_edge_m;  // negative for points

out float drawn_m;

const float NEAR_M = 0.05, FAR_M = 200.0;
const ivec2 CORNERS[6] = ivec2[](ivec2(0, 0), ivec2(1, 0), ivec2(0, 1), ivec2(1, 1), ivec2(0, 1), ivec2(1, 0));

vec3 unproject(ivec2 pixel) {
    return vec3((vec2(pixel) - source.zw) / source.xy, 1.0) * texelFetch(depth_m, pixel, 0).r;
}

void main() {
    int width = textureSize(depth_m, 0).x;
    vec3 point;
    bool kept;
    if (max_edge_m < 0.0) {
        point = unproject(ivec2(gl_VertexID % width, gl_VertexID / width));
        kept = point.z > 0.0;
    } else {
        int quad = gl_VertexID / 6, first = gl_VertexID % 6 / 3 * 3;
        ivec2 origin = ivec2(quad % (width - 1), quad / (width - 1));
        vec3 a = unproject(origin + CORNERS[first]);
        vec3 b = unproject(origin + CORNERS[first + 1]);
        vec3 c = unproject(origin + CORNERS[first + 2]);
        kept = min(a.z, min(b.z, c.z)) > 0.0 && max(distance(a, b), max(distance(b, c), distance(c, a))) <= max_edge_m;
        point = gl_VertexID % 3 == 0 ? a : gl_VertexID % 3 == 1 ? b : c;
    }

    vec3 moved = (T_target_source * vec4(point, 1.0)).xyz;
    drawn_m = moved.z;
    // Row 0 lands at GL's bottom, which is the row that is read back first.
    vec2 clip = (moved.xy * target.xy + (target.zw + 0.5) * moved.z) * 2.0 / target_size - moved.z;
    float clip_z = (moved.z * (FAR_M + NEAR_M) - 2.0 * FAR_M * NEAR_M) / (FAR_M - NEAR_M);
    gl_Position = kept ? vec4(clip, clip_z, moved.z) : vec4(2.0, 2.0, 2.0, 1.0);
}

#version 330 core

in float drawn_m;
out float out_m;

void main() {
    out_m = drawn_m;
}

// Twin: skinned.wgsl.
layout(std140, binding = 0) uniform Block { mat4 bones[64]; };
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in uvec4 joints;
layout(location = 3) in vec4 weights;
out vec3 skinned_normal;

void main() {
    mat4 skin = bones[joints.x] * weights.x + bones[joints.y] * weights.y + bones[joints.z] * weights.z + bones[joints.w] * weights.w;
    gl_Position = skin * vec4(position, 1.0);
    skinned_normal = normalize((skin * vec4(normal, 0.0)).xyz);
}

// Twin: objects.wgsl.
layout(std140, binding = 0) uniform Placement {
    vec3 centre;
    float radius;
};
layout(location = 0) in vec3 corner;
out vec3 normal;

void main() {
    gl_Position = vec4(centre + corner * vec3(radius * 720.0 / 1280.0, radius, 0.01), 1.0);
    normal = corner;
}

// Tells that it ran, and what it was told of its dispatch's size.

@group(0) @binding(0) var<storage, read_write> findings: vec2u;

@compute @workgroup_size(1)
fn main(@builtin(num_workgroups) size: vec3u) {
    findings = vec2u(1u, size.x);
}

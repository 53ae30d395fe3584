// Records that the kernel ran, and the number of workgroups that the built-in reported.

@group(0) @binding(0) var<storage, read_write> findings: vec2u;

@compute @workgroup_size(1)
fn main(@builtin(num_workgroups) size: vec3u) {
    findings = vec2u(1u, size.x);
}

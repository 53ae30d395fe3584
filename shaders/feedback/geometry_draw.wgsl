// Rasterizes stream 0 as a list. Each vertex finds the input that emits it, and runs that again.
//
// Generated in front of this: `HAS_FLAT_OUTPUTS` and `with_flat_outputs`.

var<private> wanted: u32;
var<private> found: Emitted;
var<private> provoking: Emitted;

fn deliver(primitive: u32, position: u32, is_odd: bool, vertex: Emitted) {
    // As in wgpu's own strips, the oldest vertex stays first: flat varyings come from it.
    let corner = strip_offset(OUTPUT_CORNERS, true, u32(is_odd), position);
    if primitive * OUTPUT_CORNERS + corner == wanted {
        found = vertex;
    }
    let provokes = position == select(OUTPUT_CORNERS - 1u, 0u, parameters.keeps_first != 0u);
    if HAS_FLAT_OUTPUTS && provokes && primitive == wanted / OUTPUT_CORNERS {
        provoking = vertex;
    }
}

@vertex
fn main(@builtin(vertex_index) vertex: u32) -> Emitted {
    let primitive = vertex / OUTPUT_CORNERS;
    var low = 0u;
    var high = draws[0].threads;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if produced_before(middle).x <= primitive {
            low = middle;
        } else {
            high = middle;
        }
    }
    wanted = vertex;
    produced = produced_before(low);
    run_thread(low, primitive);
    return with_flat_outputs(found, provoking);
}

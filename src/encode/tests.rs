//! The records and constants that Rust and the kernels share must agree.

use super::Kernel;
use super::kernels::{GRID_WIDTH, WORKGROUP_SIZE};
use crate::plan::ULP_START;
use crate::plan::records::*;
use crate::rewrite::twins::{assert_record, constant, fields, parse};

fn module(kernel: Kernel) -> naga::Module {
    parse(kernel.source().1)
}

#[test]
fn records_have_the_layouts_that_kernels_read() {
    let draw_job = fields!(DrawJob: arguments source source_words flags condition element_limit instance_limit
        draw_count draw_index primitive_counters vertex_counters);
    assert_record::<DrawJob>(&module(Kernel::Gate), "JOB", draw_job);
    let write_job = fields!(WriteJob: value output output_words scale bias least most);
    assert_record::<WriteJob>(&module(Kernel::Evaluate), "WRITE", write_job);
    assert_record::<SumJob>(&module(Kernel::Sum), "SUM", fields!(SumJob: value counter));
    let packed = module(Kernel::TallySum { packed: true, multisampled: false });
    assert_record::<Lane>(&packed, "LANE", fields!(Lane: counter channel shift most));
}

#[test]
fn constants_have_the_values_that_kernels_use() {
    let gate = module(Kernel::Gate);
    for (name, value) in [
        ("INDEXED", draw_flags::INDEXED),
        ("INVERTED", draw_flags::INVERTED),
        ("STRIP", draw_flags::STRIP),
        ("RESTART", draw_flags::RESTART),
        ("NO_FIRST_INSTANCE", draw_flags::NO_FIRST_INSTANCE),
        ("DISPATCH", draw_flags::DISPATCH),
        ("COUNTED", draw_flags::COUNTED),
        ("TERM_NEGATIVE", term_flags::NEGATIVE),
        ("TERM_COUNTER", term_flags::COUNTER),
        ("NO_COUNTER", NO_COUNTER),
        ("SATURATED", counter_flags::SATURATED as u32),
        ("OVERDRAW_TOO_DEEP", counter_flags::OVERDRAW_TOO_DEEP as u32),
        ("DRAW_TOO_LARGE", counter_flags::DRAW_TOO_LARGE as u32),
        ("WORKGROUP_SIZE", WORKGROUP_SIZE),
        ("GRID_WIDTH", GRID_WIDTH),
    ] {
        assert_eq!(constant(&gate, name), value, "{name}");
    }
    let single = module(Kernel::TallySum { packed: false, multisampled: false });
    assert_eq!(constant(&single, "ULP_START"), ULP_START.to_bits());
}

//! The kernels must translate, and the records and constants that they share with Rust must agree.

use super::kernels::{GRID_WIDTH, WORKGROUP_SIZE};
use super::{Kernel, ULP_START};
use crate::gpu::records::*;
use crate::shader::shader_files;
use crate::shader::testing::{assert_record, constant, fields, parse, translate};

fn module(kernel: Kernel) -> naga::Module {
    parse(kernel.source().1)
}

#[test]
fn kernels_translate() {
    Kernel::ALL.into_iter().for_each(|kernel| translate(&module(kernel)));
    translate(&parse(shader_files!("tally/probe")));
}

#[test]
fn records_have_the_layouts_that_kernels_read() {
    let draw_job = fields!(DrawJob: arguments source source_words flags condition element_limit instance_limit
        draw_count draw_index primitive_counters vertex_counters);
    assert_record::<DrawJob>(&module(Kernel::CheckDraws), "JOB", draw_job);
    let write_job = fields!(WriteJob: value output output_words scale bias least most);
    assert_record::<WriteJob>(&module(Kernel::Evaluate), "WRITE", write_job);
    assert_record::<SumJob>(&module(Kernel::Sum), "SUM", fields!(SumJob: value counter));
    let packed = module(Kernel::TallySum { packed: true, multisampled: false });
    assert_record::<Field>(&packed, "FIELD", fields!(Field: counter channel shift most));
}

#[test]
fn constants_have_the_values_that_kernels_use() {
    let check_draws = module(Kernel::CheckDraws);
    for (name, value) in [
        ("INDEXED", DrawFlags::INDEXED.bits()),
        ("INVERTED", DrawFlags::INVERTED.bits()),
        ("STRIP", DrawFlags::STRIP.bits()),
        ("RESTART", DrawFlags::RESTART.bits()),
        ("NO_FIRST_INSTANCE", DrawFlags::NO_FIRST_INSTANCE.bits()),
        ("DISPATCH", DrawFlags::DISPATCH.bits()),
        ("COUNTED", DrawFlags::COUNTED.bits()),
        ("CELL_NEGATIVE", CellFlags::NEGATIVE.bits()),
        ("CELL_COUNTER", CellFlags::COUNTER.bits()),
        ("NO_COUNTER", NO_COUNTER),
        ("SATURATED", CounterFlags::SATURATED.bits()),
        ("OVERDRAW_TOO_DEEP", CounterFlags::OVERDRAW_TOO_DEEP.bits()),
        ("DRAW_TOO_LARGE", CounterFlags::DRAW_TOO_LARGE.bits()),
        ("WORKGROUP_SIZE", WORKGROUP_SIZE),
        ("GRID_WIDTH", GRID_WIDTH),
    ] {
        assert_eq!(constant(&check_draws, name), value, "{name}");
    }
    let single = module(Kernel::TallySum { packed: false, multisampled: false });
    assert_eq!(constant(&single, "ULP_START"), ULP_START.to_bits());
}

//! The kernels must translate, and the records and constants that they share with Rust must agree.

use super::kernels::{GRID_WIDTH, WORKGROUP_SIZE};
use super::tally::{HALF_START, STEP_CAPACITY};
use super::{Kernel, MARKING_SHADER, TILE_SIZE};
use crate::gpu::records::*;
use crate::shader::shader_files;
use crate::shader::testing::{assert_record, constant, fields, members, parameters, parse, translate};

fn module(kernel: Kernel) -> naga::Module {
    parse(kernel.source().1)
}

#[test]
fn kernels_translate() {
    Kernel::ALL.into_iter().for_each(|kernel| translate(&module(kernel)));
    translate(&parse(shader_files!("tally/probe")));
    translate(&parse(MARKING_SHADER));
}

#[test]
fn records_have_the_layouts_that_kernels_read() {
    let draw_job = fields!(DrawJob: arguments source source_words flags condition element_limit instance_limit
        draw_count draw_index primitive_counters vertex_counters);
    assert_record::<DrawJob>(&module(Kernel::CheckDraws), "JOB", draw_job);
    let write_job = fields!(WriteJob: value output output_words scale bias least most);
    assert_record::<WriteJob>(&module(Kernel::Evaluate), "WRITE", write_job);
    assert_record::<SumJob>(&module(Kernel::Sum), "SUM", fields!(SumJob: value counter));
    let tally_sum = module(Kernel::TallySum { multisampled: false });
    let expected = fields!(TallySum: tiles fields counters steps start per_unit most scale samples always_marked);
    assert_eq!(parameters(&tally_sum), expected);
    assert_eq!(members(&tally_sum, "Tiles"), fields!(Tiles: size words_per_row rows));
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
    let tally_sum = module(Kernel::TallySum { multisampled: false });
    for (name, value) in
        [("HALF_START", HALF_START.to_bits()), ("STEP_CAPACITY", STEP_CAPACITY), ("TILE_SIZE", TILE_SIZE)]
    {
        assert_eq!(constant(&tally_sum, name), value, "{name}");
    }
}

//! The kernels must translate, and the records and constants that they share with Rust must agree.

use wgpu::BufferUsages;
use wgpu::util::{BufferInitDescriptor, DeviceExt};

use super::kernels::{GRID_WIDTH, WORKGROUP_SIZE};
use super::tally::{HALF_START, STEP_CAPACITY};
use super::{Gpu, Kernel, MARKING_SHADER, TILE_SIZE};
use crate::gpu::records::*;
use crate::shader::testing::{assert_record, constant, fields, members, parameters, parse, translate};

fn module(kernel: Kernel) -> naga::Module {
    parse(kernel.source().1)
}

#[test]
fn kernels_translate() {
    Kernel::ALL.into_iter().for_each(|kernel| translate(&module(kernel)));
    translate(&parse(MARKING_SHADER));
}

#[test]
fn records_have_the_layouts_that_kernels_read() {
    let draw_job = fields!(DrawJob: arguments source source_words flags condition element_limit instance_limit
        draw_count draw_index primitive_counters vertex_counters);
    assert_record::<DrawJob>(&module(Kernel::CheckDraws), "JOB", draw_job);
    let write_job = fields!(WriteJob: value output output_words scale bias least most timestamps is_mask);
    assert_record::<WriteJob>(&module(Kernel::Evaluate), "WRITE", write_job);
    assert_record::<SumJob>(&module(Kernel::Sum), "SUM", fields!(SumJob: value word counter));
    assert_record::<ConditionTest>(
        &module(Kernel::CheckDraws),
        "TEST",
        fields!(ConditionTest: value if_zero if_not_zero),
    );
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
        ("RUN", ConditionTest::RUN),
        ("SKIP", ConditionTest::SKIP),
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
    assert_eq!(constant(&module(Kernel::CollectAtomics), "ATOMIC_STRIDE"), super::ATOMIC_STRIDE);
    let tally_sum = module(Kernel::TallySum { multisampled: false });
    for (name, value) in
        [("HALF_START", HALF_START.to_bits()), ("STEP_CAPACITY", STEP_CAPACITY), ("TILE_SIZE", TILE_SIZE)]
    {
        assert_eq!(constant(&tally_sum, name), value, "{name}");
    }
}

/// No driver here can be made to fail a timestamp, so the kernel is given such values by hand.
#[test]
fn a_failed_timestamp_writes_no_wild_time_to_a_buffer() {
    let replay::setup::Gpu { device, queue, .. } =
        pollster::block_on(replay::setup::Gpu::new(Default::default())).unwrap();
    let gpu = Gpu::new(&device, &queue, &Default::default()).unwrap();
    let (kernel, layout) = Kernel::Evaluate.compile(&gpu);
    let buffer = |words: &[u32], usage| {
        device.create_buffer_init(&BufferInitDescriptor { label: None, contents: bytemuck::cast_slice(words), usage })
    };
    let written = |timestamps, start: u64, end: u64, least: u64| {
        // Words 0 and 1 take the result, and the value record has no cells.
        let job = WriteJob {
            value: 2,
            output: 0,
            output_words: 2,
            scale: split(1 << 32),
            bias: split(0),
            least: split(least),
            most: split(u64::MAX),
            timestamps,
            is_mask: 0,
        };
        let words = [&[7, 7][..], &split(end), &split(start), &[0], bytemuck::cast_slice(&[job])].concat();
        let arena = buffer(&words, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        let parameters = buffer(&[7, 1, 0, 0], BufferUsages::UNIFORM);
        let entries = [(0, &parameters), (1, &arena)]
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() });
        let group = wgpu::BindGroupDescriptor { label: None, layout: layout.as_ref().unwrap(), entries: &entries };
        let staging = buffer(&[0, 0], BufferUsages::MAP_READ | BufferUsages::COPY_DST);
        let mut commands = device.create_command_encoder(&Default::default());
        let mut pass = commands.begin_compute_pass(&Default::default());
        pass.set_pipeline(&kernel);
        pass.set_bind_group(0, &device.create_bind_group(&group), &[]);
        pass.dispatch_workgroups(1, 1, 1);
        drop(pass);
        commands.copy_buffer_to_buffer(&arena, 0, &staging, 0, 8);
        commands.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., Result::unwrap);
        queue.submit([commands.finish()]);
        device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        bytemuck::pod_read_unaligned::<u64>(&staging.get_mapped_range(..).unwrap())
    };
    assert_eq!([(100, 170), (0, 170), (100, u64::MAX)].map(|(start, end)| written(2, start, end, 0)), [70, 0, 0]);
    assert_eq!([170, 0, u64::MAX].map(|ticks| written(1, 0, ticks, 150)), [170, 150, 150]);
    assert_eq!(written(0, 0, u64::MAX, 0), u64::MAX, "a count is no timestamp");
}

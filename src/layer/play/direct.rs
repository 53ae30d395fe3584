//! Encodes lists for the real device, just as the program recorded them. This takes no lock.

use super::calls::{debug, draw, multi_draw, set_binding, set_input, set_raster, transition};
use super::objects::Objects;
use crate::compat::{Debugging, debug_in_bundle};
use crate::layer::backend::Foreign;
use crate::layer::record::{Command, Commands, Debug, List, Misuse, Op, Pass, PassKind, QueryOp};

/// Encodes an encoder's commands. Calls of the layer's are left out.
pub(in crate::layer) fn encode(device: &wgpu::Device, commands: &Commands) -> wgpu::CommandEncoder {
    let mut encoder =
        device.create_command_encoder(&wgpu::CommandEncoderDescriptor { label: commands.label.as_deref() });
    match commands.misuse {
        Some(Misuse::Foreign(foreign)) => foreign.refuse(device, &mut encoder),
        Some(Misuse::Locked) => {
            let _open = encoder.begin_compute_pass(&Default::default()).forget_lifetime();
            encoder.insert_debug_marker("");
        }
        Some(Misuse::Invalid) | None => commands.list.iter().for_each(|it| encode_command(device, &mut encoder, it)),
    }
    encoder
}

pub(super) fn encode_command(device: &wgpu::Device, encoder: &mut wgpu::CommandEncoder, command: &Command) {
    match command {
        Command::Plain(encode) => encode(encoder),
        Command::Pass(pass) => encode_pass(encoder, pass).unwrap_or_else(|foreign| foreign.refuse(device, encoder)),
        Command::PushDebugGroup(label) => encoder.push_debug_group(label),
        Command::PopDebugGroup => encoder.pop_debug_group(),
        Command::Timestamp(set, index) => encoder.write_timestamp(&set.real, *index),
        Command::Resolve { set, queries, destination } => {
            encoder.resolve_query_set(&set.real, queries.clone(), &destination.real, destination.offset);
        }
        Command::Written(_) | Command::Mark(_) => {}
    }
}

fn encode_pass(encoder: &mut wgpu::CommandEncoder, Pass { descriptor, list }: &Pass) -> Result<(), Foreign> {
    let objects = &Objects::new(list)?;
    match descriptor.kind {
        PassKind::Render => encode_draws(&mut descriptor.with_render(|it| encoder.begin_render_pass(&it)), objects),
        PassKind::Compute => encode_dispatches(&mut encoder.begin_compute_pass(&descriptor.compute()), objects),
        #[cfg(not(wgpu_30))]
        PassKind::RayTracing => encode_rays(encoder, descriptor.label.as_deref(), objects)?,
    }
    Ok(())
}

/// Makes a command on a query set that both render and compute passes have.
macro_rules! query {
    ($pass:expr, $op:expr, $objects:expr) => {{
        let set = |id: u32| &$objects.list.query_sets[id as usize].real;
        match $op {
            QueryOp::Timestamp(id, index) => $pass.write_timestamp(set(id), index),
            QueryOp::BeginStatistics(id, index) => $pass.begin_pipeline_statistics_query(set(id), index),
            QueryOp::EndStatistics => $pass.end_pipeline_statistics_query(),
            QueryOp::BeginOcclusion(..) | QueryOp::EndOcclusion => {}
        }
    }};
}

fn encode_draws(pass: &mut wgpu::RenderPass<'_>, objects: &Objects<'_>) {
    for op in &objects.list.ops {
        match *op {
            Op::Pipeline(id) => pass.set_pipeline(&objects.render_pipelines[id as usize].real),
            Op::Binding(binding) => set_binding!(pass, binding, objects),
            Op::Debug(command) => debug!(pass, command, objects),
            Op::Input(input) => set_input!(pass, input, objects),
            Op::Raster(state) => set_raster!(pass, state, objects),
            Op::Draw(call) => draw!(pass, call, objects),
            Op::MultiDraw(id) => multi_draw!(pass, id, objects),
            Op::Bundle(id) => pass.execute_bundles([&objects.bundles[id as usize].real]),
            Op::Query(QueryOp::BeginOcclusion(_, index)) => pass.begin_occlusion_query(index),
            Op::Query(QueryOp::EndOcclusion) => pass.end_occlusion_query(),
            Op::Query(op) => query!(pass, op, objects),
            Op::Mark(_) | Op::Dispatch(_) | Op::DispatchIndirect(_) | Op::Transition(_) => {}
        }
    }
}

fn encode_dispatches(pass: &mut wgpu::ComputePass<'_>, objects: &Objects<'_>) {
    for op in &objects.list.ops {
        match *op {
            Op::Pipeline(id) => pass.set_pipeline(objects.compute_pipelines[id as usize]),
            Op::Binding(binding) => set_binding!(pass, binding, objects),
            Op::Debug(command) => debug!(pass, command, objects),
            Op::Dispatch([x, y, z]) => pass.dispatch_workgroups(x, y, z),
            Op::DispatchIndirect(place) => pass.dispatch_workgroups_indirect(objects.buffer(place), place.offset),
            Op::Transition(id) => transition!(pass, id, objects),
            Op::Query(op) => query!(pass, op, objects),
            Op::Mark(_) | Op::Input(_) | Op::Raster(_) | Op::Draw(_) | Op::MultiDraw(_) | Op::Bundle(_) => {}
        }
    }
}

#[cfg(not(wgpu_30))]
fn encode_rays(
    encoder: &mut wgpu::CommandEncoder,
    label: wgpu::Label<'_>,
    objects: &Objects<'_>,
) -> Result<(), Foreign> {
    let pipelines =
        super::objects::unwrap_all(&objects.list.ray_tracing_pipelines.items, "ray tracing pipeline", |it| {
            it.as_custom::<crate::layer::backend::Wrapped<wgpu::RayTracingPipeline>>()
        })?;
    let mut pass = encoder.begin_ray_tracing_pass(&wgpu::RayTracingPassDescriptor { label });
    for op in &objects.list.ops {
        match *op {
            Op::Pipeline(id) => pass.set_pipeline(&pipelines[id as usize].0),
            Op::Binding(binding) => set_binding!(pass, binding, objects),
            Op::Debug(command) => debug!(pass, command, objects),
            Op::Dispatch([x, y, z]) => pass.trace_rays(x, y, z),
            Op::DispatchIndirect(place) => pass.trace_rays_indirect(objects.buffer(place), place.offset),
            _ => {}
        }
    }
    Ok(())
}

pub(in crate::layer) fn encode_bundle(
    device: &wgpu::Device,
    descriptor: &wgpu::RenderBundleEncoderDescriptor<'_>,
    list: &List,
    bundle: &wgpu::RenderBundleDescriptor<'_>,
) -> wgpu::RenderBundle {
    let objects = Objects::new(list).map_err(|foreign| foreign.culprit(device));
    let mut encoder = device.create_render_bundle_encoder(descriptor);
    let objects = match &objects {
        Ok(objects) => objects,
        Err(culprit) => {
            encoder.set_index_buffer(culprit.slice(..), wgpu::IndexFormat::Uint32);
            return encoder.finish(bundle);
        }
    };
    for op in &list.ops {
        match *op {
            Op::Pipeline(id) => encoder.set_pipeline(&objects.render_pipelines[id as usize].real),
            Op::Binding(binding) => set_binding!(encoder, binding, objects),
            Op::Debug(Debug::PushGroup(text)) => {
                debug_in_bundle(&mut encoder, Debugging::PushGroup(&list.text[text.range()]))
            }
            Op::Debug(Debug::PopGroup) => debug_in_bundle(&mut encoder, Debugging::PopGroup),
            Op::Debug(Debug::Marker(text)) => {
                debug_in_bundle(&mut encoder, Debugging::Marker(&list.text[text.range()]))
            }
            Op::Input(input) => set_input!(encoder, input, objects),
            Op::Draw(call) => draw!(encoder, call, objects),
            _ => {}
        }
    }
    encoder.finish(bundle)
}

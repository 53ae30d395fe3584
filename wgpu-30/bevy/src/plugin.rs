//! A small plugin that measures and skips entities, and measures the opaque phase. Bevy itself is unchanged.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bevy::core_pipeline::core_3d::{Opaque3d, Transparent3d, main_opaque_pass_3d, main_transparent_pass_3d};
use bevy::core_pipeline::{Core3d, Core3dSystems};
use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::pbr::DrawMaterial;
use bevy::prelude::*;
use bevy::render::batching::NoAutomaticBatching;
use bevy::render::render_phase::{Draw, DrawError, DrawFunctions, PhaseItem, TrackedRenderPass};
use bevy::render::renderer::{RenderAdapter, RenderContext, RenderInstance, RenderQueue};
use bevy::render::settings::RenderResources;
use bevy::render::{Extract, RenderApp};
use wgpu_gl_query::layer::{self, LayerDescriptor, Measure, MeasurementScope};
use wgpu_gl_query::{Error, Measurement, Target};

/// Puts the layer under Bevy. Give the result to `RenderPlugin` as its `render_creation`.
pub fn wrap(resources: RenderResources, descriptor: &LayerDescriptor) -> Result<RenderResources, Error> {
    let RenderResources(device, queue, info, adapter, instance) = resources;
    let (device, queue) = layer::wrap_device(device.wgpu_device(), &queue, descriptor)?;
    let adapter = RenderAdapter::new(layer::wrap_adapter(&adapter, descriptor));
    let instance = RenderInstance::new(layer::wrap_instance(&instance, descriptor));
    Ok(RenderResources(device.into(), RenderQueue::new(queue), info, adapter, instance))
}

/// Counts the samples that an entity's mesh puts in the main pass. The count is a frame or two old.
#[derive(Component, Default)]
#[require(NoAutomaticBatching)]
pub struct Samples(pub Option<Result<u64, Error>>);

/// Has the GPU skip an entity if another, which has [`Samples`] and is drawn before it, was hidden in the same frame.
#[derive(Component)]
#[require(NoAutomaticBatching)]
pub struct DrawnIfVisible(pub Entity);

/// The latest results for the whole opaque phase.
#[derive(Resource, Default)]
pub struct OpaquePhase {
    pub samples: Option<Result<u64, Error>>,
    pub nanoseconds: Option<Result<u64, Error>>,
}

/// What a measurement is of.
#[derive(Clone, Copy)]
enum Subject {
    Entity(Entity),
    Phase,
}

/// The measurements on their way from the render world to the main world, oldest first.
#[derive(Resource, Clone, Default)]
struct Pending(Arc<Mutex<VecDeque<(Subject, Measurement)>>>);

/// What the render world knows of this frame.
#[derive(Resource, Default)]
struct Frame {
    measured: EntityHashSet,
    conditions: EntityHashMap<Entity>,
    /// The measurements of the entities that have been drawn so far.
    drawn: Mutex<EntityHashMap<Measurement>>,
    phase_scopes: Vec<MeasurementScope>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct QueryPlugin;

impl Plugin for QueryPlugin {
    fn build(&self, app: &mut App) {
        let pending = Pending::default();
        app.insert_resource(pending.clone()).init_resource::<OpaquePhase>().add_systems(First, take_results);
        let around_opaque_phase = (
            begin_phase.before(main_opaque_pass_3d),
            end_phase.after(main_opaque_pass_3d).before(main_transparent_pass_3d),
        );
        app.sub_app_mut(RenderApp)
            .insert_resource(pending)
            .init_resource::<Frame>()
            .add_systems(ExtractSchedule, extract)
            .add_systems(Core3d, around_opaque_phase.in_set(Core3dSystems::MainPass));
    }

    fn finish(&self, app: &mut App) {
        let world = app.sub_app(RenderApp).world();
        Scoped::<Opaque3d>::install(world);
        Scoped::<Transparent3d>::install(world);
    }
}

fn extract(
    mut frame: ResMut<Frame>,
    measured: Extract<Query<Entity, With<Samples>>>,
    conditional: Extract<Query<(Entity, &DrawnIfVisible)>>,
) {
    let conditions = conditional.iter().map(|(entity, condition)| (entity, condition.0)).collect();
    *frame = Frame { measured: measured.iter().collect(), conditions, ..default() };
}

// Each system has an encoder of its own. These scopes begin in one and end in another, and cover the one between.
fn begin_phase(mut context: RenderContext, mut frame: ResMut<Frame>) -> Result {
    for target in [Target::SamplesPassed, Target::TimeElapsed] {
        frame.phase_scopes.push(context.command_encoder().measure(target, "opaque phase")?);
    }
    Ok(())
}

fn end_phase(mut context: RenderContext, mut frame: ResMut<Frame>, pending: Res<Pending>) {
    let ended = frame.phase_scopes.drain(..).map(|scope| (Subject::Phase, scope.end_in(context.command_encoder())));
    lock(&pending.0).extend(ended);
}

fn take_results(pending: Res<Pending>, mut entities: Query<&mut Samples>, mut phase: ResMut<OpaquePhase>) {
    let mut pending = lock(&pending.0);
    while let Some((subject, measurement)) = pending.front()
        && let Some(result) = measurement.poll().transpose()
    {
        match *subject {
            Subject::Entity(entity) => _ = entities.get_mut(entity).map(|mut samples| samples.0 = Some(result)),
            Subject::Phase if measurement.target() == Target::TimeElapsed => phase.nanoseconds = Some(result),
            Subject::Phase => phase.samples = Some(result),
        }
        pending.pop_front();
    }
}

/// Bevy's own draw function for materials, inside the scopes that the entity's components ask for.
struct Scoped<P>(Box<dyn Draw<P>>);

impl<P: PhaseItem> Scoped<P> {
    fn install(world: &World) {
        let mut functions = world.resource::<DrawFunctions<P>>().write();
        let index = functions.id::<DrawMaterial>().0 as usize;
        let own = functions.draw_functions.remove(index);
        functions.draw_functions.insert(index, Box::new(Self(own)));
    }
}

impl<P: PhaseItem> Draw<P> for Scoped<P> {
    fn prepare(&mut self, world: &World) {
        self.0.prepare(world);
    }

    fn draw<'w>(
        &mut self,
        world: &'w World,
        pass: &mut TrackedRenderPass<'w>,
        view: Entity,
        item: &P,
    ) -> Result<(), DrawError> {
        let (frame, entity) = (world.resource::<Frame>(), item.main_entity().id());
        // These calls fail only if the device is not wrapped. The entity is then drawn as usual.
        let visible = frame.conditions.get(&entity).and_then(|other| lock(&frame.drawn).get(other).cloned());
        let _condition = visible.and_then(|visible| pass.wgpu_pass().only_if(visible).ok());
        let scope = frame.measured.contains(&entity).then(|| pass.wgpu_pass().measure(Target::SamplesPassed, "entity"));

        self.0.draw(world, pass, view, item)?;

        if let Some(Ok(scope)) = scope {
            let samples = scope.end();
            lock(&frame.drawn).insert(entity, samples.clone());
            lock(&world.resource::<Pending>().0).push_back((Subject::Entity(entity), samples));
        }
        Ok(())
    }
}

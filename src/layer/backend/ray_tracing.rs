//! Wrapped acceleration structures and ray tracing pipelines. The library neither counts nor skips their work.

use std::sync::Arc;

use wgpu::custom::{BlasCompactCallback, BlasInterface, DispatchBlas, DispatchTlas, TlasInterface};
use wgpu::{BlasAabbGeometry, BlasGeometries, BlasTriangleGeometry};

use super::{Real, Wrapped};
use crate::layer::callbacks;

pub(super) fn wrap_blas(real: wgpu::Blas) -> (Option<u64>, DispatchBlas) {
    (real.handle(), DispatchBlas::custom(Wrapped(real)))
}

impl BlasInterface for Wrapped<wgpu::Blas> {
    fn prepare_compact_async(&self, callback: BlasCompactCallback) {
        self.0.prepare_compaction_async(move |outcome| callbacks::call(move || callback(outcome)));
    }

    fn ready_for_compaction(&self) -> bool {
        self.0.ready_for_compaction()
    }
}

/// The real TLAS. The program puts its instances in the wrapped one, so this has none.
#[derive(Debug)]
pub(super) struct Tlas {
    pub real: wgpu::Tlas,
}

impl TlasInterface for Wrapped<Arc<Tlas>> {}

impl Tlas {
    pub fn wrap(real: wgpu::Tlas) -> DispatchTlas {
        DispatchTlas::custom(Wrapped(Arc::new(Self { real })))
    }

    pub fn of(tlas: &wgpu::Tlas) -> Arc<Self> {
        tlas.as_custom::<Wrapped<Arc<Self>>>().map_or_else(|| Arc::new(Self { real: tlas.clone() }), |it| it.0.clone())
    }
}

/// The real TLAS, with the instances that the wrapped one has now.
fn with_instances(tlas: &wgpu::Tlas) -> wgpu::Tlas {
    let mut real = tlas.real().clone();
    for (index, instance) in tlas.get().iter().enumerate().take(tlas.lowest_unmodified() as usize) {
        real[index] = instance.clone().map(|mut instance| {
            if let Some(Wrapped(blas)) = instance.blas_as_custom::<Wrapped<wgpu::Blas>>() {
                instance.set_blas(&blas.clone());
            }
            instance
        });
    }
    real
}

/// An owned copy of a [`BlasTriangleGeometry`].
#[derive(Debug)]
struct Triangles {
    size: wgpu::BlasTriangleGeometrySizeDescriptor,
    vertex_buffer: wgpu::Buffer,
    first_vertex: u32,
    vertex_stride: u64,
    index_buffer: Option<wgpu::Buffer>,
    first_index: Option<u32>,
    transform_buffer: Option<wgpu::Buffer>,
    transform_buffer_offset: Option<u64>,
}

/// An owned copy of a [`BlasAabbGeometry`].
#[derive(Debug)]
struct Boxes {
    size: wgpu::BlasAABBGeometrySizeDescriptor,
    stride: u64,
    aabb_buffer: wgpu::Buffer,
    primitive_offset: u32,
}

#[derive(Debug)]
enum Geometries {
    Triangles(Vec<Triangles>),
    Boxes(Vec<Boxes>),
}

impl Geometries {
    fn new(geometries: &BlasGeometries<'_>) -> Self {
        let triangles = |it: &BlasTriangleGeometry<'_>| Triangles {
            size: it.size.clone(),
            vertex_buffer: it.vertex_buffer.real().clone(),
            first_vertex: it.first_vertex,
            vertex_stride: it.vertex_stride,
            index_buffer: it.index_buffer.map(Real::real).cloned(),
            first_index: it.first_index,
            transform_buffer: it.transform_buffer.map(Real::real).cloned(),
            transform_buffer_offset: it.transform_buffer_offset,
        };
        let boxes = |it: &BlasAabbGeometry<'_>| Boxes {
            size: it.size.clone(),
            stride: it.stride,
            aabb_buffer: it.aabb_buffer.real().clone(),
            primitive_offset: it.primitive_offset,
        };
        match geometries {
            BlasGeometries::TriangleGeometries(list) => Self::Triangles(list.iter().map(triangles).collect()),
            BlasGeometries::AabbGeometries(list) => Self::Boxes(list.iter().map(boxes).collect()),
        }
    }

    fn borrow<'a>(&'a self) -> BlasGeometries<'a> {
        let triangles = |it: &'a Triangles| BlasTriangleGeometry {
            size: &it.size,
            vertex_buffer: &it.vertex_buffer,
            first_vertex: it.first_vertex,
            vertex_stride: it.vertex_stride,
            index_buffer: it.index_buffer.as_ref(),
            first_index: it.first_index,
            transform_buffer: it.transform_buffer.as_ref(),
            transform_buffer_offset: it.transform_buffer_offset,
        };
        let boxes = |it: &'a Boxes| BlasAabbGeometry {
            size: &it.size,
            stride: it.stride,
            aabb_buffer: &it.aabb_buffer,
            primitive_offset: it.primitive_offset,
        };
        match self {
            Self::Triangles(list) => BlasGeometries::TriangleGeometries(list.iter().map(triangles).collect()),
            Self::Boxes(list) => BlasGeometries::AabbGeometries(list.iter().map(boxes).collect()),
        }
    }
}

/// The arguments of one `build_acceleration_structures`, with real objects.
#[derive(Debug)]
pub(in crate::layer) struct Build {
    blases: Vec<(wgpu::Blas, Geometries)>,
    tlases: Vec<wgpu::Tlas>,
}

impl Build {
    pub fn new<'a>(
        blases: impl Iterator<Item = &'a wgpu::BlasBuildEntry<'a>>,
        tlases: impl Iterator<Item = &'a wgpu::Tlas>,
    ) -> Self {
        Self {
            blases: blases.map(|entry| (entry.blas.real().clone(), Geometries::new(&entry.geometry))).collect(),
            tlases: tlases.map(with_instances).collect(),
        }
    }

    pub fn encode(&self, encoder: &mut wgpu::CommandEncoder) {
        let entries: Vec<wgpu::BlasBuildEntry<'_>> = self
            .blases
            .iter()
            .map(|(blas, geometry)| wgpu::BlasBuildEntry { blas, geometry: geometry.borrow() })
            .collect();
        encoder.build_acceleration_structures(&entries, &self.tlases);
    }
}

/// The arguments of one `mark_acceleration_structures_built`, with real objects.
#[derive(Debug)]
pub(in crate::layer) struct Built {
    blases: Vec<wgpu::Blas>,
    tlases: Vec<wgpu::Tlas>,
}

impl Built {
    pub fn new<'a>(blases: impl Iterator<Item = &'a wgpu::Blas>, tlases: impl Iterator<Item = &'a wgpu::Tlas>) -> Self {
        Self { blases: blases.map(Real::real).cloned().collect(), tlases: tlases.map(with_instances).collect() }
    }

    #[expect(unsafe_code, reason = "wgpu's method is unsafe")]
    pub fn encode(&self, encoder: &mut wgpu::CommandEncoder) {
        // SAFETY: the program has made this unsafe call, with these structures, at this place in its commands.
        unsafe { encoder.mark_acceleration_structures_built(&self.blases, &self.tlases) }
    }
}

#[cfg(not(wgpu_30))]
pub(super) fn create_pipeline(
    device: &wgpu::Device,
    descriptor: &wgpu::RayTracingPipelineDescriptor<'_>,
) -> wgpu::custom::DispatchRayTracingPipeline {
    use wgpu::RayTracingIntersectionDescriptor::Triangle;

    fn real_stage<'a>(stage: &wgpu::RayTracingStage<'a>) -> wgpu::RayTracingStage<'a> {
        wgpu::RayTracingStage { module: stage.module.real(), ..stage.clone() }
    }
    let intersections = descriptor.intersections.iter().map(|Triangle { closest_hit, any_hit }| Triangle {
        closest_hit: real_stage(closest_hit),
        any_hit: any_hit.as_ref().map(real_stage),
    });
    let real = device.create_ray_tracing_pipeline(&wgpu::RayTracingPipelineDescriptor {
        layout: descriptor.layout.map(Real::real),
        ray_generation: real_stage(&descriptor.ray_generation),
        miss: real_stage(&descriptor.miss),
        intersections: &intersections.collect::<Vec<_>>(),
        cache: descriptor.cache.map(Real::real),
        ..descriptor.clone()
    });
    wgpu::custom::DispatchRayTracingPipeline::custom(Wrapped(real))
}

#[cfg(not(wgpu_30))]
impl wgpu::custom::RayTracingPipelineInterface for Wrapped<wgpu::RayTracingPipeline> {
    fn get_bind_group_layout(&self, index: u32) -> wgpu::custom::DispatchBindGroupLayout {
        super::bindings::Layout::wrap(self.0.get_bind_group_layout(index), None)
    }
}

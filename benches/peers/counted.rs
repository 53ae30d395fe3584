//! The workloads that measure what a count costs: the same frame with a query and without.

use wgpu::BufferUsages;
use wgpu_gl_query::{Context, Query, RenderPipeline, SampleCounting, Target};

use crate::common::city::{Camera, City, SKY};
use crate::common::image::Image;
use crate::common::{self, COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Gpu, rectangles};

const CITY_SIZE: [u32; 2] = [1280, 720];
const FLARES: u32 = 100;

/// Rows of the grid. Each is a strip of 1999 indices and a restart.
const STRIPS: u32 = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Scene,
    Many,
    Primitives,
}

enum Content {
    City(Box<City>, RenderPipeline),
    Strips { pipeline: RenderPipeline, indices: wgpu::Buffer, arguments: wgpu::Buffer },
}

pub struct Counted {
    device: wgpu::Device,
    gl: Context,
    subject: Subject,
    framebuffer: Framebuffer,
    content: Content,
    /// Empty for the contender that does not count.
    queries: Vec<Query>,
    results: Vec<u64>,
    expected: Option<(Vec<u64>, Image)>,
}

impl Counted {
    /// The answers to check against come from the same frame with the hardware's own counts.
    pub fn new(gpu: &Gpu, subject: Subject, counts: bool) -> Result<Self> {
        let mut reference = Self::unchecked(gpu, subject, SampleCounting::Auto, true)?;
        reference.run()?;
        if subject == Subject::Primitives {
            reference.results = vec![u64::from(STRIPS) * 1997];
        }
        let image = reference.image()?;
        let expected = Some((if counts { reference.results } else { Vec::new() }, image));
        Ok(Self { expected, ..Self::unchecked(gpu, subject, SampleCounting::Emulated, counts)? })
    }

    fn unchecked(gpu: &Gpu, subject: Subject, counting: SampleCounting, counts: bool) -> Result<Self> {
        let (device, mut gl) = (gpu.device.clone(), gpu.context(counting)?);
        let (shader, targets) = (gl.create_shader_module(crate::SHADER)?, [Some(COLOR_FORMAT.into())]);
        let (size, content) = if subject == Subject::Primitives {
            let strip = |row: u32| (0..1999).map(move |step: u32| 1000 * (row + step % 2) + step / 2).chain([u32::MAX]);
            let indices: Vec<u32> = (0..STRIPS).flat_map(strip).collect();
            let primitive = wgpu::PrimitiveState {
                topology: wgpu::PrimitiveTopology::TriangleStrip,
                strip_index_format: Some(wgpu::IndexFormat::Uint32),
                ..Default::default()
            };
            let content = Content::Strips {
                pipeline: gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                    primitive,
                    ..common::pipeline(&shader, ["grid", "fill"], &[], &targets)
                })?,
                arguments: common::buffer(
                    &device,
                    &[indices.len() as u32, 1, 0, 0, 0],
                    BufferUsages::INDIRECT | BufferUsages::STORAGE,
                ),
                indices: common::buffer(&device, &indices, BufferUsages::INDEX | BufferUsages::STORAGE),
            };
            ([rectangles::SIZE; 2], content)
        } else {
            let city = City::new(&gl, COLOR_FORMAT, 1)?;
            city.look(&gpu.queue, Camera::at(0.0), CITY_SIZE);
            let depth_stencil = common::depth_test(wgpu::CompareFunction::Less, false);
            let flare = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                depth_stencil,
                ..common::pipeline(&shader, ["flare", "fill"], &[], &targets)
            })?;
            (CITY_SIZE, Content::City(Box::new(city), flare))
        };
        let queries =
            gl.gen_queries(usize::from(counts) * if subject == Subject::Many { FLARES as usize } else { 1 })?;
        Ok(Self {
            framebuffer: Framebuffer::new(&device, size, 1),
            device,
            gl,
            subject,
            content,
            queries,
            results: Vec::new(),
            expected: None,
        })
    }

    fn image(&mut self) -> Result<Image> {
        Image::read(&mut self.gl, &self.device, &self.framebuffer.color)
    }
}

type Pass<'a> = wgpu_gl_query::RenderPass<'a>;

fn within(
    pass: &mut Pass<'_>,
    target: Target,
    query: Option<&Query>,
    draw: impl FnOnce(&mut Pass<'_>) -> std::result::Result<(), wgpu_gl_query::Error>,
) -> Result {
    query.map_or(Ok(()), |&query| pass.begin_query(target, query))?;
    draw(pass)?;
    Ok(query.map_or(Ok(()), |_| pass.end_query(target))?)
}

impl Contender for Counted {
    fn run(&mut self) -> Result {
        let mut pass = self.framebuffer.begin(&mut self.gl, SKY);
        match &self.content {
            Content::City(city, _) if self.subject == Subject::Scene => {
                within(&mut pass, Target::SamplesPassed, self.queries.first(), |pass| city.draw(pass))?
            }
            Content::City(city, flare) => {
                city.draw(&mut pass)?;
                pass.set_pipeline(flare);
                for index in 0..FLARES {
                    within(&mut pass, Target::SamplesPassed, self.queries.get(index as usize), |pass| {
                        pass.draw(6 * index..6 * index + 6, 0..1)
                    })?;
                }
            }
            Content::Strips { pipeline, indices, arguments } => {
                pass.set_pipeline(pipeline);
                pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint32);
                within(&mut pass, Target::PrimitivesGenerated, self.queries.first(), |pass| {
                    pass.draw_indexed_indirect(arguments, 0)
                })?;
            }
        }
        drop(pass);
        self.gl.wait_idle()?;
        self.results =
            self.queries.iter().map(|&query| self.gl.result(query)).collect::<std::result::Result<_, _>>()?;
        Ok(())
    }

    fn check(&mut self) -> Result<String> {
        let found = Some((self.results.clone(), self.image()?));
        if found == self.expected {
            Ok(String::new())
        } else {
            Err(format!("{:?}: wrong counts or image", self.subject).into())
        }
    }
}

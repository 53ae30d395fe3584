//! The workloads of the culler: a flight through the demo's city, and the CPU's time for a small city and a large one.

use std::time::Instant;

use glam::{Mat4, Vec3, vec3};
use wgpu::util::DrawIndexedIndirectArgs;
use wgpu_gl_query::culling::{Culler, CullerDescriptor};
use wgpu_gl_query::{Context, Error, RenderPass, RenderPipeline, SampleCounting, Target};

use crate::common::city::{Camera, City, SKY};
use crate::common::image::Image;
use crate::common::mesh::Model;
use crate::common::{COLOR_FORMAT, Framebuffer, Result};
use crate::{Contender, Field, Gpu, PassCost};

const FLIGHT_SIZE: [u32; 2] = [1280, 720];

/// The CPU waits only after so many frames, so the culler's results come up to that many frames late.
const FRAMES_PER_RUN: u32 = 3;
const SECONDS_PER_FRAME: f32 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Culling {
    Culler,
    MultiDraw,
    /// Bare buildings as occluders, then a query for each box, then each building's details on its condition.
    ByHand,
    /// The CPU drops what is outside the view.
    Frustum,
    None,
}

/// The contenders, if this is one of the culler's workloads.
pub fn contenders(gpu: &Gpu, workload: &str) -> Option<Result<Field>> {
    use Culling::{ByHand, Culler, Frustum, MultiDraw};
    let entries: &[(&'static str, Culling, Option<u32>)] = match workload {
        "city" => &[
            ("ours", Culler, None),
            ("by hand", ByHand, None),
            ("frustum", Frustum, None),
            ("unculled", Culling::None, None),
        ],
        "city-multi-draw" => &[("ours", MultiDraw, None), ("by hand", ByHand, None)],
        "city-20000" => &[("ours", Culler, Some(20_000)), ("2000", Culler, Some(2000))],
        "city-20000-multi-draw" => &[("ours", MultiDraw, Some(20_000)), ("2000", MultiDraw, Some(2000))],
        _ => return None,
    };
    let contender = |&(name, culling, buildings): &(&'static str, Culling, Option<u32>)| {
        Ok((name, Box::new(Flight::new(gpu, culling, buildings)?) as Box<dyn Contender>))
    };
    Some(entries.iter().map(contender).collect())
}

struct Flight {
    gl: Context,
    city: City,
    culler: Culler,
    /// Tests depth, and writes nothing.
    probe: RenderPipeline,
    framebuffer: Framebuffer,
    culling: Culling,
    /// The camera has the whole city in view, and only the CPU's time counts.
    is_overview: bool,
    frame: u32,
}

impl Flight {
    fn new(gpu: &Gpu, culling: Culling, buildings: Option<u32>) -> Result<Self> {
        let gl = gpu.context(SampleCounting::Auto)?;
        let city = City::with_buildings(&gl, COLOR_FORMAT, 1, buildings.unwrap_or(2025))?;
        Ok(Self {
            culler: Culler::new(&gl, &city.style.describe(wgpu::ColorWrites::ALL, CullerDescriptor::of_pipeline)?)?,
            probe: city
                .style
                .describe(wgpu::ColorWrites::empty(), |descriptor| gl.create_render_pipeline(descriptor))?,
            framebuffer: Framebuffer::new(&gpu.device, FLIGHT_SIZE, 1),
            is_overview: buildings.is_some(),
            frame: 0,
            gl,
            city,
            culling,
        })
    }

    fn camera(&self) -> Mat4 {
        let (aspect, seconds) = (FLIGHT_SIZE[0] as f32 / FLIGHT_SIZE[1] as f32, self.frame as f32 * SECONDS_PER_FRAME);
        if !self.is_overview {
            return Camera::at(seconds).view_projection(aspect);
        }
        let width = 20.0 * (self.city.buildings().len() as f32).sqrt();
        let eye = vec3(20.0 * (0.1 * seconds).sin(), 17.0, 1.15 * width);
        Mat4::perspective_rh(0.95, aspect, 0.5 * width, 2.0 * width) * Mat4::look_to_rh(eye, Vec3::NEG_Z, Vec3::Y)
    }

    fn record(&mut self, culling: Culling) -> Result {
        let (camera, Self { gl, city, culler, probe, framebuffer, .. }) = (self.camera(), self);
        let viewpoint = city.look_through(gl.queue(), camera, FLIGHT_SIZE);
        let pass = &mut framebuffer.begin(gl, SKY);
        match culling {
            Culling::Culler => {
                city.draw_ground(pass)?;
                culler.draw(pass, viewpoint, city.objects(), |pass, index| city.draw_building(pass, index))?;
            }
            Culling::MultiDraw => {
                city.draw_ground(pass)?;
                let count = city.buildings().len() as u32;
                let arguments = city.buildings().zip(0..).map(|((_, model), first_instance)| DrawIndexedIndirectArgs {
                    index_count: model.whole().len() as u32,
                    instance_count: 1,
                    first_index: model.whole().start,
                    base_vertex: 0,
                    first_instance,
                });
                culler.draw_indirect(pass, viewpoint, city.objects().zip(arguments), |pass, arguments| {
                    pass.multi_draw_indexed_indirect(arguments, 0, count)
                })?;
            }
            Culling::ByHand => draw_by_hand(pass, city, probe)?,
            Culling::Frustum => {
                city.draw_ground(pass)?;
                let mut in_view = city.buildings().enumerate().filter(|&(_, building)| is_in_view(camera, building));
                in_view.try_for_each(|(index, _)| city.draw_building(pass, index))?;
            }
            Culling::None => city.draw(pass)?,
        }
        Ok(())
    }

    fn picture(&mut self) -> Result<Image> {
        let device = self.gl.device().clone();
        Image::read(&mut self.gl, &device, &self.framebuffer.color)
    }
}

fn draw_by_hand(pass: &mut RenderPass<'_>, city: &City, probe: &RenderPipeline) -> std::result::Result<(), Error> {
    city.draw_bodies(pass)?;
    pass.set_pipeline(probe);
    let mut visible = Vec::new();
    for index in 0..city.buildings().len() {
        let scope = pass.measure(Target::AnySamplesPassedConservative, "bounding box")?;
        city.draw_part(pass, index..index + 1, |model| model.bounds.clone())?;
        visible.push(scope.end());
    }
    pass.set_pipeline(&city.pipeline);
    visible.iter().enumerate().try_for_each(|(index, visible)| {
        let _scope = pass.only_if(visible)?;
        city.draw_part(pass, index..index + 1, |model| model.details.clone())
    })
}

fn is_in_view(camera: Mat4, (place, model): (Vec3, &Model)) -> bool {
    let [x, y, z, w] = [0, 1, 2, 3].map(|row| camera.row(row));
    [w + x, w - x, w + y, w - y, z, w - z].iter().all(|plane| {
        let farthest = Vec3::select(plane.truncate().cmpgt(Vec3::ZERO), model.max, model.min);
        plane.dot((place + farthest).extend(1.0)) >= 0.0
    })
}

impl Contender for Flight {
    fn run(&mut self) -> Result {
        self.time().map(drop)
    }

    /// The milliseconds of one frame.
    fn time(&mut self) -> Result<f64> {
        let (start, mut on_cpu) = (Instant::now(), 0.0);
        let frames = if self.is_overview { 1 } else { FRAMES_PER_RUN };
        for _ in 0..frames {
            self.frame += 1;
            self.record(self.culling)?;
            let commands = self.gl.finish();
            on_cpu = start.elapsed().as_secs_f64();
            self.gl.queue().submit(commands);
        }
        self.gl.wait_idle()?;
        Ok(1e3 * if self.is_overview { on_cpu } else { start.elapsed().as_secs_f64() / f64::from(frames) })
    }

    /// Each contender flies the same frames in each round.
    fn has_one_run_a_turn(&self) -> bool {
        true
    }

    fn check(&mut self) -> Result<String> {
        let before = self.gl.counters();
        self.frame += 1;
        self.record(self.culling)?;
        let (picture, cost) = (self.picture()?, PassCost::since(before, &self.gl));
        self.record(Culling::None)?;
        if picture != self.picture()? {
            return Err("culling changed the picture".into());
        }
        Ok(self.culler.latest().map_or_else(|| cost.to_string(), |outcome| format!("{outcome}; {cost}")))
    }
}

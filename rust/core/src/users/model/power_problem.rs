//! The users at fixed positions: all that the choice of powers depends on.

use num_complex::Complex64 as C;

use super::Scene;
use crate::math::split::Matrix;
use crate::model::Point;
use crate::model::radio::Transmission;

#[derive(Clone, Default)]
pub(crate) struct PowerProblem {
    pub points: Vec<Point>,
    /// A row h_k/σ for each user, and their inner products.
    pub vectors: Matrix,
    pub gram: Vec<C>,
    pub airtime: f64,
    /// Empty if no airtime is left.
    pub links: Vec<Transmission>,
    phasors: Vec<f64>,
}

impl PowerProblem {
    pub fn place(&mut self, scene: &Scene, points: &[Point]) {
        points.clone_into(&mut self.points);
        self.vectors.reset(scene.users(), scene.antennas);
        (0..scene.users()).for_each(|user| self.load_vector(scene, user));
        self.gram.resize(scene.users() * scene.users(), C::ZERO);
        self.vectors.gram(&mut self.gram);
        self.load_transmissions(scene);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.points.clone_from(&other.points);
        self.vectors.copy_from(&other.vectors);
        self.gram.clone_from(&other.gram);
        self.links.clone_from(&other.links);
        self.airtime = other.airtime;
    }

    pub fn shift(&mut self, scene: &Scene, user: usize, point: Point) {
        self.points[user] = point;
        self.load_vector(scene, user);
        self.vectors.update_gram(user, &mut self.gram);
        if self.airtime > 0.0 && scene.airtime(&self.points) == self.airtime {
            self.links[user] = scene.transmission(user, &point, self.airtime);
        } else {
            self.load_transmissions(scene);
        }
    }

    fn load_vector(&mut self, scene: &Scene, user: usize) {
        let paths = &scene.terminals[user].channel;
        paths.phasors(&self.points[user], &mut self.phasors);
        paths.vector(&self.phasors, self.vectors.row_mut(user));
    }

    fn load_transmissions(&mut self, scene: &Scene) {
        self.airtime = scene.airtime(&self.points);
        self.links.clear();
        if self.airtime > 0.0 {
            let links = self
                .points
                .iter()
                .enumerate()
                .map(|(k, point)| scene.transmission(k, point, self.airtime));
            self.links.extend(links);
        }
    }

    /// ‖h‖²: a user's SINR per watt with nobody else sending.
    pub fn gain(&self, user: usize) -> f64 {
        self.gram[user * self.points.len() + user].re
    }
}

//! How much more searching a problem deserves.
//!
//! The rates were set against proved optima, on thousands of random draws of varied settings, so
//! that a miss of 1 % is rarer than about one in a thousand.

/// A design this close to the bound ends the search.
pub(super) const CLOSE_ENOUGH: f64 = 0.004;

pub(super) struct Budget {
    pub users: usize,
    pub effort: f64,
    /// How far the best design is below the weakest user's best grid point alone, up to 1.
    pub doubt: f64,
    /// How far it is below the bound.
    pub gap: f64,
    /// The share of its weight that lies on users other than the weakest.
    pub rivalry: f64,
}

impl Budget {
    /// Large problems get fewer starts, each of which costs about K⁴.
    fn scaled(&self, count: f64) -> f64 {
        count * self.effort * (8.0 / self.users as f64).min(1.0).powi(3)
    }

    pub fn climbs(&self) -> usize {
        self.scaled(6.0 + 40.0 * self.doubt).ceil() as usize
    }

    pub fn seeds(&self) -> usize {
        self.scaled(6.0 + 60.0 * self.doubt).ceil() as usize
    }

    /// Single jumps miss designs in which several users move at once: to suit two that tie, or to
    /// escape strong interference.
    pub fn scattered_starts(&self) -> usize {
        let ties = if self.gap > 0.01 { 40.0 * self.rivalry.min(0.5) } else { 0.0 };
        let crowding = 60.0 * (self.doubt - 0.02).max(0.0);
        let count = ties * (self.users as f64 / 4.0).max(1.0) + crowding;
        if self.users > 1 { self.scaled(count) as usize } else { 0 }
    }

    /// By how much a scan may underrate a jump. It foretells one well unless others must adapt.
    pub fn jump_margin(&self, grid_loss: f64, influence: f64) -> f64 {
        (grid_loss + 2.0 * self.doubt) * (0.5 + 3.0 * (influence + self.rivalry)).min(1.0)
    }
}

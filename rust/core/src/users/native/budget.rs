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
    pub interference_loss: f64,
    /// How far it is below the bound.
    pub gap: f64,
    /// How much the weakest users tie: the share of the Lagrange multipliers' weight that lies on
    /// users other than the one with the most.
    pub tie_share: f64,
}

impl Budget {
    /// Large problems get fewer starts, each of which costs about K⁴.
    fn scaled(&self, count: f64) -> f64 {
        count * self.effort * (8.0 / self.users as f64).min(1.0).powi(3)
    }

    pub fn refinements(&self) -> usize {
        self.scaled(6.0 + 40.0 * self.interference_loss).ceil() as usize
    }

    /// Among very many users one move changes little, so less than a tenth of a start is none.
    pub fn candidates(&self) -> usize {
        (self.scaled(6.0 + 60.0 * self.interference_loss) + 0.9) as usize
    }

    /// Single moves miss designs in which several users move at once: to suit two that tie, or to
    /// escape strong interference.
    pub fn random_starts(&self) -> usize {
        let ties = if self.gap > 0.02 { 40.0 * self.tie_share.min(0.5) } else { 0.0 };
        let crowding = 60.0 * (self.interference_loss - 0.02).max(0.0);
        let count = ties * (self.users as f64 / 4.0).max(1.0) + crowding;
        if self.users > 1 { self.scaled(count) as usize } else { 0 }
    }

    /// By how much a scan may underrate a move. It foretells one well unless others must adapt.
    pub fn move_margin(&self, grid_loss: f64, sensitivity: f64) -> f64 {
        (grid_loss + 2.0 * self.interference_loss)
            * (0.5 + 3.0 * (sensitivity + self.tie_share)).min(1.0)
    }
}

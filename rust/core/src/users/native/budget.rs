//! How much more searching a problem deserves.
//!
//! The rates were set against proved optima, on thousands of random draws of varied settings, so
//! that a miss of 1 % is rarer than about one in a thousand.

use crate::math::random::Random;
use crate::users::local::Care;

/// A design this close to the bound ends the search.
pub(super) const CLOSE_ENOUGH: f64 = 0.004;
/// Above this many users, counts fall with the cube of their number, since a start costs about K⁴.
const FULL_BUDGET_USERS: f64 = 8.0;
/// Refinements and candidates in a round: this many, and so many more for each unit of loss.
const LEAST_TRIES: f64 = 6.0;
const REFINEMENTS_PER_LOSS: f64 = 40.0;
const CANDIDATES_PER_LOSS: f64 = 60.0;
/// Among very many users one move changes little, so less than this share of a start is none.
const LEAST_SHARE: f64 = 0.1;
/// A gap or a loss below this earns no random starts.
const SLIGHT: f64 = 0.02;
/// Random starts for each unit of loss, and the most for a tie among up to `TIE_USERS` users.
const STARTS_PER_LOSS: f64 = 60.0;
const STARTS_PER_TIE: f64 = 20.0;
const TIE_USERS: f64 = 4.0;
/// A scan may underrate a move by this many times the loss, if the others must adapt to it.
const MARGIN_PER_LOSS: f64 = 2.0;
/// The share of that which is allowed for: a constant, and a rate for the user's weight and the tie.
const ADAPTATION: [f64; 2] = [0.5, 3.0];
/// A random start moves two users, and up to all of them at the inverse of this loss.
const MOVERS_PER_LOSS: f64 = 4.0;
/// A refinement is given up unless it may gain this share.
const LEAST_GAIN: f64 = 5e-5;
/// However low the effort, a refinement goes on while a step promises this share.
const LOOSEST: f64 = 5e-4;
/// Ticks to a wavelength on a rail: at the usual effort and above, and at the least.
const MOST_TICKS: f64 = 24.0;
const FEWEST_TICKS: f64 = 14.0;

/// The most ticks to a wavelength that an `effort` pays for.
pub(super) fn grid_density(effort: f64) -> f64 {
    (MOST_TICKS * effort.sqrt()).clamp(FEWEST_TICKS, MOST_TICKS)
}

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
    /// Whether the users could nearly be placed one at a time.
    pub weakly_coupled: bool,
}

impl Budget {
    fn scaled(&self, count: f64) -> f64 {
        count * self.effort * (FULL_BUDGET_USERS / self.users as f64).min(1.0).powi(3)
    }

    /// Below the usual effort, refinements end sooner.
    pub fn care(&self) -> Care {
        let tolerance = (Care::FINE.tolerance / self.effort.min(1.0)).min(LOOSEST);
        Care { tolerance, least_gain: LEAST_GAIN }
    }

    pub fn refinements(&self) -> usize {
        self.scaled(LEAST_TRIES + REFINEMENTS_PER_LOSS * self.interference_loss).ceil() as usize
    }

    pub fn candidates(&self) -> usize {
        let count = self.scaled(LEAST_TRIES + CANDIDATES_PER_LOSS * self.interference_loss);
        (count + (1.0 - LEAST_SHARE)) as usize
    }

    /// Single moves miss designs in which several users move at once: to suit two that tie, or to
    /// escape strong interference.
    pub fn random_starts(&self) -> usize {
        let ties = if self.gap > SLIGHT { (2.0 * self.tie_share).min(1.0) } else { 0.0 };
        let crowding = STARTS_PER_LOSS * (self.interference_loss - SLIGHT).max(0.0);
        let groups =
            if self.weakly_coupled { 1.0 } else { (self.users as f64 / TIE_USERS).max(1.0) };
        let count = STARTS_PER_TIE * ties * groups + crowding;
        if self.users > 1 { self.scaled(count) as usize } else { 0 }
    }

    /// How many users a random start moves. Two can settle a tie, but strong interference needs more.
    pub fn movers(&self, random: &mut Random) -> usize {
        let share = (MOVERS_PER_LOSS * self.interference_loss).min(1.0);
        2 + random.below(1 + (share * self.users as f64) as usize)
    }

    /// By how much a scan may underrate a move. It foretells one well unless others must adapt.
    pub fn move_margin(&self, grid_loss: f64, sensitivity: f64) -> f64 {
        let share = ADAPTATION[0] + ADAPTATION[1] * (sensitivity + self.tie_share);
        (grid_loss + MARGIN_PER_LOSS * self.interference_loss) * share.min(1.0)
    }
}

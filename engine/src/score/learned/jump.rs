//! More runs for the states from which only a jump leads on.
//!
//! If one step in a thousand carries a state's whole chance, the best number of runs goes with the
//! square root of that chance, not with the chance itself. Otherwise the rare jumps from the poorer
//! states arrive with huge weights. Their variance is too seldom seen to be fitted, but the size of
//! the jumps, on a logarithmic scale, is regular and carries over to the states that showed none.

use serde::{Deserialize, Serialize};

use crate::network::algebra::Symmetric;
use crate::network::points::{Points, Target, thin};
use crate::network::{Activity, Network, Readout};

/// The gain of the score up to which a step is no jump.
const GENTLE: f64 = 1.5;
/// The power of a jump's rarity by which there are more runs, and the log of the greatest factor.
const POWER: f64 = 0.9;
const MOST: f64 = 7.0;
const SAMPLE: usize = 4000;
const RIDGE: f64 = 1.0;

/// How much the score gains in the next step of a run that will hit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Jump(Readout);

impl Jump {
    /// `gains` has a target for each stretch that carried flow, at the point that it left.
    pub fn fit(network: &Network, points: &Points, gains: &[Target]) -> Self {
        let mut moments = Symmetric::zero(Readout::size(points) + 1);
        for Target { point, value, weight } in thin(gains, SAMPLE) {
            moments.add_point(weight, &Readout::inputs(network, points, point), value);
        }
        Self(Readout::new(&moments.regress(RIDGE)))
    }

    /// The log of a factor on the number of runs, at least 0.
    #[inline]
    pub fn at(&self, row: &[f32], activity: &Activity) -> f64 {
        let gain = self.0.at(row, activity).min((-activity.value).into());
        (POWER * (gain - GENTLE)).clamp(0.0, MOST)
    }
}

//! A UE's default bearer and its dedicated ones.

use serde::Deserialize;

use super::inherited;
use crate::engine::Span;
use crate::engine::settings::{Data, Entry, Problem, Section, Value};
use crate::engine::units::BitRate;
use crate::media::lte::filter::{Filter, Flow};
use crate::media::lte::phy::{Subframe, subframes_in};
use crate::media::lte::rlc::Mode;
use crate::queue::{Limit, QueueSettings};

/// TS 36.306 table 4.1-1.
pub(crate) const MOST_BEARERS: usize = 8;
/// Of QCI 1 to 9, the most urgent lowest (TS 23.203 table 6.1.7).
const PRIORITIES: [u8; 9] = [2, 4, 3, 5, 1, 6, 7, 8, 9];
const LAST_GUARANTEED_QCI: u8 = 4;
const DEFAULT_QCI: u8 = 9;

#[derive(Clone, Debug)]
pub(crate) struct BearerPlan {
    pub mode: Mode,
    pub reordering: Subframe,
    pub queue: QueueSettings,
    pub lifetime: Option<Span>,
    pub guaranteed_rate: Option<BitRate>,
    pub max_rate: Option<BitRate>,
    priority: u8,
    /// Its place in the file, where the first that matches takes a packet.
    precedence: usize,
    /// With none, it matches all.
    filters: Vec<Filter>,
}

/// In order of priority.
#[derive(Clone, Debug)]
pub(crate) struct BearerPlans(pub Vec<BearerPlan>);

/// On the UE they are those of its default bearer, and the others' defaults.
#[derive(Clone, Copy, Default, Deserialize)]
struct SharedKeys {
    rlc: Option<Mode>,
    reordering: Option<Span>,
    queue: Option<Limit>,
    lifetime: Option<Span>,
    max_rate: Option<BitRate>,
    #[serde(skip)]
    queues: QueueSettings,
}

#[derive(Deserialize)]
struct DedicatedKeys {
    qci: u8,
    guaranteed_rate: Option<BitRate>,
}

fn tables<'a>(list: Option<&'a Value>) -> Result<Vec<Section<'a>>, Problem> {
    match list {
        Some(Value { data: Data::List(items), .. }) => items.iter().map(Section::new).collect(),
        one => one.into_iter().map(Section::new).collect(),
    }
}

impl BearerPlan {
    fn new(own: SharedKeys, usual: SharedKeys, qci: u8, precedence: usize) -> Self {
        let mode = own.rlc.or(usual.rlc).unwrap_or_default();
        // Acknowledged mode waits just for HARQ's three retransmissions before it asks for more.
        let reordering = if mode == Mode::Am { 35 } else { 100 };
        Self {
            mode,
            reordering: own.reordering.or(usual.reordering).map_or(reordering, subframes_in),
            queue: usual.queues.limited_to(own.queue),
            lifetime: own.lifetime.or(usual.lifetime),
            guaranteed_rate: None,
            max_rate: own.max_rate,
            priority: PRIORITIES[usize::from(qci) - 1],
            precedence,
            filters: Vec::new(),
        }
    }

    fn read(
        section: &mut Section<'_>,
        usual: SharedKeys,
        precedence: usize,
    ) -> Result<Self, Problem> {
        let (own, filters): (SharedKeys, _) = (section.read()?, section.value("filters"));
        let DedicatedKeys { qci, guaranteed_rate } = section.read()?;
        section.finish()?;
        if !(1..=DEFAULT_QCI).contains(&qci) {
            return Err(section.problem("qci", "a QCI is from 1 to 9"));
        }
        let objection = match guaranteed_rate {
            None if qci <= LAST_GUARANTEED_QCI => Some("QCI 1 to 4 need a `guaranteed_rate`"),
            Some(_) if qci > LAST_GUARANTEED_QCI => Some("only QCI 1 to 4 guarantee a rate"),
            Some(rate) if own.max_rate.is_some_and(|most| most < rate) => {
                Some("the guaranteed rate is above `max_rate`")
            }
            _ => None,
        };
        if let Some(message) = objection {
            return Err(section.problem("guaranteed_rate", message));
        }
        let filters = tables(filters)?.iter_mut().map(Filter::read).collect::<Result<_, _>>()?;
        Ok(Self { guaranteed_rate, filters, ..Self::new(own, usual, qci, precedence) })
    }
}

impl BearerPlans {
    pub(super) fn read(section: &mut Section<'_>, defaults: &[Entry]) -> Result<Self, Problem> {
        let queues = QueueSettings::read(section, defaults)?;
        if queues.shaper().is_some() {
            return Err(section.problem("qdisc", "LTE takes no `tbf`").help("set `max_rate`"));
        }
        let usual = SharedKeys { queues, ..section.read_over(defaults)? };
        let mut plans = Vec::new();
        for mut table in tables(inherited(section, defaults, "bearers"))? {
            if plans.len() + 1 == MOST_BEARERS {
                return Err(table.problem("qci", "a UE has at most 7 dedicated bearers"));
            }
            plans.push(BearerPlan::read(&mut table, usual, plans.len())?);
        }
        plans.push(BearerPlan::new(usual, usual, DEFAULT_QCI, plans.len()));
        plans.sort_by_key(|plan| plan.priority);
        Ok(Self(plans))
    }

    /// The bearer that carries a packet. A lone bearer has no need to look at it.
    pub fn choose(&self, flow: impl FnOnce() -> Option<Flow>) -> usize {
        let default = self.0.len() - 1;
        let Some(flow) = (default > 0).then(flow).flatten() else {
            return default;
        };
        let matching = self.0.iter().enumerate().filter(|(_, plan)| {
            plan.filters.is_empty() || plan.filters.iter().any(|filter| filter.matches(&flow))
        });
        matching.min_by_key(|(_, plan)| plan.precedence).map_or(default, |(index, _)| index)
    }

    /// In bytes per subframe.
    pub fn guaranteed(&self) -> f64 {
        let rates = self.0.iter().filter_map(|plan| plan.guaranteed_rate);
        rates.map(|rate| rate.bits_per_second() as f64 / 8000.0).fold(0.0, |sum, rate| sum + rate)
    }
}

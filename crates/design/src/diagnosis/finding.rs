//! What a diagnosis can find. Loudspeakers, zones, programs and microphones count from 0.

#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// The output of each of these loudspeakers feeds the next one, and the last one's feeds the first.
    Swapped(Vec<usize>),
    Inverted(usize),
    Gain {
        loudspeaker: usize,
        db: f64,
    },
    Silent(usize),
    Delayed {
        loudspeaker: usize,
        seconds: f64,
    },
    /// One loudspeaker sounds otherwise than in the room, for no cause that has a name.
    Changed(usize),
    /// The air is `warmer_c` warmer than the filters were designed for, which costs the worst program `cost_db`.
    Temperature {
        now_c: f64,
        warmer_c: f64,
        cost_db: f64,
        is_fault: bool,
    },
    /// The microphone for `zone` stands in the `other`.
    WrongSeat {
        zone: usize,
        other: usize,
    },
    /// Nothing in the room sounds like what was heard in this zone.
    Unrecognised(usize),
    /// A program falls short by so much more than the other findings account for. The responses themselves may be
    /// as they were, or have changed for all loudspeakers.
    Unexplained {
        program: usize,
        db: f64,
        responses_match: bool,
    },
    /// The noise would hide this loudspeaker even if it played.
    Inaudible(usize),
    /// The noise hides some of this program's contrast.
    Noisy(usize),
    /// The microphones' gains differ by so much more than in the room, and that was taken out.
    MicrophoneGains {
        db: f64,
    },
}

impl Finding {
    /// The others are remarks.
    pub fn is_fault(&self) -> bool {
        match self {
            Self::Temperature { is_fault, .. } => *is_fault,
            Self::Inaudible(_) | Self::Noisy(_) | Self::MicrophoneGains { .. } => false,
            _ => true,
        }
    }
}

//! The branch-and-bound tree. Its leaves are boxes that together hold every design worth building.
//!
//! Each node has lines that hold for all its designs. More planes never make a line untrue, so the
//! tree carries over between generations, and bounds corners that did not exist when it was grown.

use super::corners::{Corner, Line};
use super::grid::Split;
use crate::{Cancelled, Stop};

#[derive(Default)]
pub struct Node {
    pub lines: Vec<Line>,
    /// The split, and its lower and upper side.
    pub children: Option<Box<(Split, [Node; 2])>>,
}

/// A corner, and the depth that the lines from the root to a node allow at it.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    pub corner: usize,
    pub depth: f64,
}

impl Reach {
    pub fn unbounded(corners: &[Corner]) -> Vec<Self> {
        (0..corners.len()).map(|corner| Self { corner, depth: f64::INFINITY }).collect()
    }

    /// What is left of `reaches` under more lines, where it still exceeds its corner's `floor`.
    pub fn narrow(
        reaches: &[Self],
        lines: &[Line],
        corners: &[Corner],
        floor: impl Fn(usize) -> f64,
    ) -> Vec<Self> {
        let narrowed = reaches.iter().map(|&Self { corner, depth }| Self {
            corner,
            depth: depth.min(corners[corner].depth_under(lines)),
        });
        narrowed.filter(|reach| reach.depth > floor(reach.corner)).collect()
    }
}

impl Node {
    /// Every node, each before its lower side and that before its upper side.
    pub fn preorder(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            let node = waiting.pop()?;
            waiting.extend(node.children.iter().flat_map(|children| children.1.iter().rev()));
            Some(node)
        })
    }

    /// The reverse of `preorder`. `None` if the nodes run out.
    pub fn from_preorder(
        nodes: &mut impl Iterator<Item = (Vec<Line>, Option<Split>)>,
    ) -> Option<Self> {
        let (lines, split) = nodes.next()?;
        let Some(split) = split else { return Some(Self { lines, children: None }) };
        let sides = [Self::from_preorder(nodes)?, Self::from_preorder(nodes)?];
        Some(Self { lines, children: Some(Box::new((split, sides))) })
    }

    /// For each corner, a depth that no design exceeds.
    pub fn depths(&self, corners: &[Corner], stop: Stop) -> Result<Vec<f64>, Cancelled> {
        let mut depths = vec![f64::NEG_INFINITY; corners.len()];
        self.raise(&mut depths, &Reach::unbounded(corners), corners, stop)?;
        Ok(depths)
    }

    fn raise(
        &self,
        depths: &mut [f64],
        reaches: &[Reach],
        corners: &[Corner],
        stop: Stop,
    ) -> Result<(), Cancelled> {
        let reaches = Reach::narrow(reaches, &self.lines, corners, |corner| depths[corner]);
        match &self.children {
            _ if stop() => return Err(Cancelled),
            Some(children) if !reaches.is_empty() => {
                for side in &children.1 {
                    side.raise(depths, &reaches, corners, stop)?;
                }
            }
            _ => reaches.iter().for_each(|reach| depths[reach.corner] = reach.depth),
        }
        Ok(())
    }

    /// Drops the lines that set no corner's depth, or they would pile up.
    pub(super) fn drop_idle_lines(&mut self, corners: &[Corner]) {
        let mut kept = vec![false; self.lines.len()];
        for corner in corners {
            let depths = self.lines.iter().map(|line| corner.depth_allowed(line)).enumerate();
            if let Some((line, _)) = depths.min_by(|a, b| a.1.total_cmp(&b.1)) {
                kept[line] = true;
            }
        }
        super::simplex::retain(&mut self.lines, &kept);
    }
}

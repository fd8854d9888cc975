//! Group norms. Groups that overlap without nesting each get their own copy of their entries.

use std::sync::Arc;

use ndarray::Axis;

use super::chain::Builder;
use super::shape::resolve_axis;
use crate::error::{Error, Result};
use crate::function::{GroupSet, Kind};
use crate::layout::Layout;
use crate::operator::{Action, Gather};
use crate::{Group, GroupNorm, Groups, Regulariser};

/// The largest modulus, as one group of everything.
pub(super) fn whole(weight: f64, layout: &Layout) -> Kind {
    let (members, groups) = ((0..layout.entries() as u32).collect(), vec![(layout.entries(), weight)]);
    Kind::Groups(GroupSet {
        members: Arc::new(members),
        groups: Arc::new(groups),
        norm: GroupNorm::Linf,
        is_partition: true,
    })
}

pub(super) fn sum(group: &Group, regulariser: &Regulariser, builder: &mut Builder) -> Result<Kind> {
    let (lists, entries) = (members_of(&group.groups, &builder.layout)?, builder.layout.entries());
    let weights = match regulariser.weights.as_ref().map(|weights| weights.real_part()) {
        None => vec![1.0; lists.len()],
        Some(&[weight]) => vec![weight; lists.len()],
        Some(weights) if weights.len() == lists.len() => weights.to_vec(),
        Some(weights) => {
            return Err(Error::shape(
                "/weights",
                format!("there are {} weights for {} groups; give one each", weights.len(), lists.len()),
            ));
        }
    };
    let mut weighted: Vec<(Vec<u32>, f64)> = lists.into_iter().zip(weights).collect();
    weighted.sort_by_key(|(members, _)| members.len());
    let groups =
        Arc::new(weighted.iter().map(|(members, weight)| (members.len(), regulariser.weight * weight)).collect());
    let mut members: Vec<u32> = weighted.iter().flat_map(|(members, _)| members).copied().collect();
    let mut counts = vec![0_usize; entries];
    members.iter().for_each(|&member| counts[member as usize] += 1);
    let mut is_partition = counts.iter().all(|&count| count == 1);
    if !are_nested(&weighted, entries) {
        let (copied, most) = (members.len(), counts.iter().copied().max().unwrap_or(0));
        // Free extra copies even out the counts, which keeps the Gram matrix a multiple of the identity.
        if most * entries <= 4 * (copied + entries) {
            members.extend((0..entries).flat_map(|entry| std::iter::repeat_n(entry as u32, most - counts[entry])));
        }
        is_partition = members.len() == copied;
        let output = Layout::flat(members.len(), builder.layout.complex);
        builder.push(Action::Gather(Gather::new(members, entries)), output)?;
        members = (0..copied as u32).collect();
    }
    Ok(Kind::Groups(GroupSet { members: Arc::new(members), groups, norm: group.norm, is_partition }))
}

/// Each group's positions in the flat vector.
fn members_of(groups: &Groups, layout: &Layout) -> Result<Vec<Vec<u32>>> {
    let positions = layout.positions();
    match groups {
        Groups::Along(axis) => {
            let axis = resolve_axis("/axis", *axis, layout.shape.len())?;
            Ok(positions.lanes(Axis(axis)).into_iter().map(|line| line.to_vec()).collect())
        }
        Groups::Listed(lists) if lists.is_empty() => {
            Err(Error::invalid("/groups", "`groups` is empty; give at least one group"))
        }
        Groups::Listed(lists) => {
            let positions: Vec<u32> = positions.iter().copied().collect();
            let place = |(group, list): (usize, &Vec<usize>)| {
                let members: Option<Vec<u32>> = list.iter().map(|&index| positions.get(index).copied()).collect();
                members.filter(|members| !members.is_empty()).ok_or_else(|| {
                    let (last, shape) = (positions.len() - 1, &layout.shape);
                    let message = format!(
                        "this group is empty or out of range for shape {shape:?}; give flat indices from 0 to {last}"
                    );
                    Error::invalid(&format!("/groups/{group}"), message)
                })
            };
            lists.iter().enumerate().map(place).collect()
        }
    }
}

/// Whether any two groups, given smallest first, are disjoint or one is in the other, and none repeats an entry.
fn are_nested(groups: &[(Vec<u32>, f64)], entries: usize) -> bool {
    let mut owners = vec![usize::MAX; entries];
    groups.iter().enumerate().rev().all(|(group, (members, _))| {
        let parent = owners[members[0] as usize];
        members.iter().all(|&member| std::mem::replace(&mut owners[member as usize], group) == parent)
    })
}

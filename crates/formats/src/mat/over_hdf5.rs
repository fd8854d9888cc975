//! MAT version 7.3: HDF5 with reversed axes, in which a cell holds references into the group `#refs#`.

use std::collections::HashMap;
use std::rc::Rc;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Datatype, Hdf5File};

use super::names::{self, Path, root};
use super::{DEEPEST, MOST_LEAVES, NAME};
use crate::{Array, Dtype, Error, ReadOptions, hdf5, sparse};

#[derive(Clone)]
enum Node {
    Dataset(Rc<Dataset>),
    Group(Rc<Group>),
}

struct Search<'a> {
    file: &'a Hdf5File,
    /// By address.
    referenced: HashMap<u64, Node>,
    leaves: Vec<(Path, Node)>,
    /// References may run in circles.
    visits_left: usize,
}

fn damaged(error: hdf5_reader::error::Error) -> Error {
    hdf5::failure(NAME, error)
}

fn members(group: &Group) -> Result<Vec<(String, Node)>, Error> {
    let (groups, datasets) = group.members().map_err(damaged)?;
    let datasets = datasets.into_iter().map(|dataset| (dataset.name().to_owned(), Node::Dataset(dataset.into())));
    Ok(datasets.chain(groups.into_iter().map(|group| (group.name().to_owned(), Node::Group(group.into())))).collect())
}

fn class_of(dataset: &Dataset) -> String {
    dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).unwrap_or_default()
}

pub(super) fn read(bytes: &[u8], wanted: Option<&str>, options: &ReadOptions) -> Result<Array, Error> {
    let file = hdf5::open(NAME, bytes, options)?;
    let top = file.root_group().map_err(damaged)?;
    let referenced = top.group("#refs#").map_or(Ok(Vec::new()), |group| members(&group))?;
    let address = |node: &Node| match node {
        Node::Dataset(dataset) => dataset.address(),
        Node::Group(group) => group.address(),
    };
    let by_address = referenced.iter().map(|(_, node)| (address(node), node.clone())).collect();
    let mut search = Search { file: &file, referenced: by_address, leaves: Vec::new(), visits_left: MOST_LEAVES };
    let variables = if wanted.map(root) == Some("#refs#") {
        vec![("#refs#".into(), Node::Group(top.group("#refs#").map_err(damaged)?.into()))]
    } else {
        members(&top)?
    };
    for (name, node) in variables {
        if !name.starts_with('#') || wanted.map(root) == Some(&name) {
            search.collect(Path::new(&name), node, DEEPEST)?;
        }
    }
    match names::pick(search.leaves, wanted)? {
        Node::Group(group) => read_sparse(&group, options),
        Node::Dataset(dataset) => {
            let array = hdf5::array(NAME, &dataset, options)?.reversed();
            Ok(if class_of(&dataset) == "logical" { array.cast(Dtype::Bool)?.into_owned() } else { array })
        }
    }
}

fn is_of_references(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Reference { .. })
}

impl Search<'_> {
    /// What a dataset of references points to.
    fn elements(&self, path: &Path, dataset: &Dataset) -> Result<Vec<(Path, Node)>, Error> {
        let (references, size) = (dataset.read_raw_bytes().map_err(damaged)?, self.file.superblock().offset_size);
        let addresses = hdf5_reader::reference::read_object_references(&references, size).map_err(damaged)?;
        let shape: Vec<usize> = dataset.shape().iter().rev().map(|&side| side as usize).collect();
        let mut elements = Vec::new();
        for (index, address) in addresses.iter().enumerate().take(self.visits_left) {
            if let Some(node) = self.referenced.get(address) {
                elements.push((path.element(index, &shape), node.clone()));
            }
        }
        Ok(elements)
    }

    fn collect(&mut self, path: Path, node: Node, depth: usize) -> Result<(), Error> {
        if depth == 0 || self.visits_left == 0 {
            return Ok(());
        }
        self.visits_left -= 1;
        match &node {
            Node::Group(group) if group.attribute("MATLAB_sparse").is_ok() => self.leaves.push((path, node)),
            Node::Group(group) => {
                for (name, inner) in members(group)? {
                    match &inner {
                        // A field of an array of structs holds a reference for each struct, and has no class.
                        Node::Dataset(field) if is_of_references(field) && class_of(field).is_empty() => {
                            for (place, value) in self.elements(&path, field)? {
                                self.collect(place.field(&name), value, depth - 1)?;
                            }
                        }
                        _ => self.collect(path.field(&name), inner.clone(), depth - 1)?,
                    }
                }
            }
            Node::Dataset(dataset) if is_of_references(dataset) => {
                for (place, inner) in self.elements(&path, dataset)? {
                    self.collect(place, inner, depth - 1)?;
                }
            }
            Node::Dataset(dataset) => {
                let is_other =
                    ["MATLAB_empty", "MATLAB_object_decode"].iter().any(|mark| dataset.attribute(mark).is_ok());
                if hdf5::is_numeric(dataset) && !is_other && class_of(dataset) != "char" {
                    self.leaves.push((path, node));
                }
            }
        }
        Ok(())
    }
}

fn read_sparse(group: &Group, options: &ReadOptions) -> Result<Array, Error> {
    let rows = group.attribute("MATLAB_sparse").and_then(|rows| rows.read_as_f64()).map_err(damaged)?;
    // A matrix of zeros has only its column starts.
    let part = |name: &str| match group.dataset(name) {
        Ok(dataset) => hdf5::array(NAME, &dataset, options),
        Err(_) => Array::from_f64(vec![0], &[], None),
    };
    let starts = part("jc")?.real_part();
    let entries = sparse::by_lines(NAME, &starts, &part("ir")?.real_part())?;
    let positions = entries.into_iter().map(|[column, row]| [row, column]);
    sparse::from_entries(NAME, &[rows as usize, starts.len() - 1], positions, &part("data")?, options)
}

//! Types from the debugging information. The symbol table gives only sizes, and cannot tell a
//! `long` from a `double`.

use gimli::{AttributeValue, DwAt, EndianSlice, LittleEndian, UnitOffset};

use super::{Elf, Kind, Symbol};

pub(super) type Bytes<'data> = EndianSlice<'data, LittleEndian>;
pub(super) type Unit<'a, 'data> = gimli::UnitRef<'a, Bytes<'data>>;
pub(super) type Entry<'data> = gimli::DebuggingInformationEntry<Bytes<'data>>;

/// More links in one chain of references than any sound file has.
pub(super) const MAX_LINKS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Integer { size: u64, signed: bool },
    Real { size: u64 },
    Pointer,
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declaration {
    /// Of the variable or its elements, or of the function's result.
    pub of: Type,
    pub parameters: Vec<Type>,
    /// Some caller has a copy of the function's code.
    pub inlined: bool,
}

impl<'data> Elf<'data> {
    /// `None` if the symbol was compiled without `-g`.
    pub fn declaration(&self, symbol: &Symbol<'_>) -> Option<Declaration> {
        self.find_in_units(|unit| {
            let mut entries = unit.entries();
            while let Some(entry) = entries.next_dfs().ok()? {
                if defines(unit, entry, symbol).unwrap_or(false) {
                    return describe(unit, entry);
                }
            }
            None
        })
    }

    /// The first thing that `find` finds in a compilation unit.
    pub(super) fn find_in_units<T>(&self, find: impl Fn(Unit<'_, 'data>) -> Option<T>) -> Option<T> {
        let section = |id: gimli::SectionId| Bytes::new(self.section(id.name()).unwrap_or(&[]), LittleEndian);
        let dwarf = gimli::Dwarf::load(|id| Ok::<_, ()>(section(id))).ok()?;
        dwarf.units().map_while(Result::ok).find_map(|header| find(dwarf.unit(header).ok()?.unit_ref(&dwarf)))
    }
}

fn defines<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>, symbol: &Symbol<'_>) -> Option<bool> {
    let address = match (entry.tag(), symbol.kind) {
        (gimli::DW_TAG_subprogram, Kind::Function) => unit.die_ranges(entry).ok()?.next().ok()??.begin,
        (gimli::DW_TAG_variable, Kind::Variable) => {
            let location = entry.attr_value(gimli::DW_AT_location)?.exprloc_value()?;
            match location.operations(unit.encoding()).next().ok()?? {
                gimli::Operation::Address { address } => address,
                gimli::Operation::AddressIndex { index } => unit.address(index).ok()?,
                _ => return None,
            }
        }
        _ => return None,
    };
    Some(address == symbol.address)
}

fn describe<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>) -> Option<Declaration> {
    let mut parameters = Vec::new();
    let mut tree = unit.entries_tree(Some(entry.offset())).ok()?;
    let mut children = tree.root().ok()?.children();
    while let Some(child) = children.next().ok()? {
        if child.entry().tag() == gimli::DW_TAG_formal_parameter {
            parameters.push(type_of(unit, child.entry())?);
        }
    }
    let origin = reference(entry, gimli::DW_AT_abstract_origin);
    let inlined = origin.is_some_and(|origin| is_inlined(unit, origin));
    Some(Declaration { of: type_of(unit, entry)?, parameters, inlined })
}

fn is_inlined(unit: Unit<'_, '_>, function: UnitOffset) -> bool {
    let mut entries = unit.entries();
    while let Ok(Some(entry)) = entries.next_dfs() {
        let origin = reference(entry, gimli::DW_AT_abstract_origin);
        if entry.tag() == gimli::DW_TAG_inlined_subroutine && origin == Some(function) {
            return true;
        }
    }
    false
}

/// Follows declarations, typedefs, qualifiers, enumerations and arrays down to the type beneath.
fn type_of<'data>(unit: Unit<'_, 'data>, entry: &Entry<'data>) -> Option<Type> {
    let links = [gimli::DW_AT_type, gimli::DW_AT_specification, gimli::DW_AT_abstract_origin];
    let mut entry = entry.clone();
    for _ in 0..MAX_LINKS {
        match entry.tag() {
            gimli::DW_TAG_base_type => {
                let size = entry.attr_value(gimli::DW_AT_byte_size)?.udata_value()?;
                let AttributeValue::Encoding(encoding) = entry.attr_value(gimli::DW_AT_encoding)? else {
                    break;
                };
                return Some(match encoding {
                    gimli::DW_ATE_float => Type::Real { size },
                    _ => Type::Integer { size, signed: encoding == gimli::DW_ATE_signed },
                });
            }
            gimli::DW_TAG_pointer_type | gimli::DW_TAG_reference_type => return Some(Type::Pointer),
            _ => match links.iter().find(|link| entry.has_attr(**link)) {
                Some(link) => entry = unit.entry(reference(&entry, *link)?).ok()?,
                None => break,
            },
        }
    }
    Some(Type::Other)
}

pub(super) fn reference(entry: &Entry<'_>, attribute: DwAt) -> Option<UnitOffset> {
    match entry.attr_value(attribute)? {
        AttributeValue::UnitRef(offset) => Some(offset),
        _ => None,
    }
}

//! Real hosts, end to end. All traffic stays in the namespaces that airtap makes for a test, and
//! nothing is asserted that a busy machine could break.

mod frames;
mod lifecycle;
mod lte;
mod sandbox;
mod timing;
mod traffic;
mod wifi;

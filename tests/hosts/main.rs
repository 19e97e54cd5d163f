//! Real hosts, end to end. All traffic stays in the namespaces that a test or its airtap makes, and
//! nothing is asserted that a busy machine could break.

mod attachments;
mod browser;
mod control;
mod dashboard;
mod flow;
mod frames;
mod getting_started;
mod internet;
mod library;
mod lifecycle;
mod lte;
mod sandbox;
mod service;
mod timing;
mod traffic;
mod uplink;
mod watching;
mod wave;
mod wifi;

//! YAML to checked settings, then settings to an engine.

"""Decision problems, markets and reports, where R's arguments and results differ from the library's."""

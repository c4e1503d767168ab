"""The configuration file: its keys (`models`), reading it (`load`, `yaml`) and editing it (`edit`)."""

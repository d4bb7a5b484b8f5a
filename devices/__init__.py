"""Everything that touches the outside: LSL, serial lines, MQTT, files, the virtual subject."""

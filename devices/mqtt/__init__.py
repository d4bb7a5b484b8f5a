"""MQTT: samples in, results out."""

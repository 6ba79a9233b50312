"""Charging stations that dial in over OCPP 1.6J or 2.0.1. Imported only where a site has one."""

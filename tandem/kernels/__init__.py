"""The only simulation loops: one for Jackson networks and one for general laws."""

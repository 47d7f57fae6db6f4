"""Adapting a system to one speaker or setting: MAP, MLLR, MAPLR, MCELR, AAPLR and DLT."""

"""Cars, chargers and the compiled step. All compiled code lives in this folder."""

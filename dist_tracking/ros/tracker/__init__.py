"""The tracker node: its inputs, its neighbours, its outputs and its diagnostics."""

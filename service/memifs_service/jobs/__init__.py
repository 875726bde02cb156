"""Renders that outlive their call: their records, their runner, and the cluster."""

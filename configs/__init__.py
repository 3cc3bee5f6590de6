"""The built-in front ends, installed as hmmkit.configs."""

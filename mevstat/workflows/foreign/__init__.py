"""Jobs for the estimates of other programs."""

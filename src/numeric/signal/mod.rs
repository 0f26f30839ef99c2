//! Noise, smoothing derivatives, peaks and crossings of sampled curves.

//! Cross-device steps, and `synth`.

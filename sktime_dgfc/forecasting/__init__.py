"""The sktime face: frames and labels in, frames and labels out."""

"""What is trained: losses, gradients and curvature products."""

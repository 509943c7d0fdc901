"""What a finished search shows about itself. docs/objectives.md explains the method."""

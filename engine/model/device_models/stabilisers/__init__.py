"""Power system stabilisers. Each acts on the change of its input, so all their states start at zero."""

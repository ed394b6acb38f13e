"""What every analysis shares: its options, its fitted models' interface, and the record that it leaves."""

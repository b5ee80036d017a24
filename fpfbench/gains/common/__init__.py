"""What gains of every family share: batched algebra, fields and refusals."""

"""What every layer runs on: the context of a call, notices, and the settings of the JIT compiler."""

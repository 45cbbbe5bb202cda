"""Which events each gate holds, updated as gates move and events arrive."""

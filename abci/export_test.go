package abci

// Remembered counts the transactions in the cache.
func (a *App) Remembered() int { return a.read.Len() }

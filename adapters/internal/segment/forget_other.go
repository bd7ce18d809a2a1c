//go:build !linux

package segment

import "os"

func forget(*os.File) {}

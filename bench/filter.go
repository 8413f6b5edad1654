package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"example.com/ambit"
	"example.com/ambit/embedded"
)

// A listUser is one whose list is measured.
type listUser struct {
	kind, name string
	// documents is the numbers of all that they may read, worked out from the data alone.
	documents []int64
}

// listUsers gives the median one of the first users outside the big group, by how much they may read, and one inside it.
func (d *drive) listUsers() []listUser {
	var typical []listUser
	for _, name := range d.users[1:10] {
		typical = append(typical, listUser{"a typical user", name, d.readable(name)})
	}
	slices.SortFunc(typical, func(a, b listUser) int { return len(a.documents) - len(b.documents) })
	return []listUser{typical[len(typical)/2], {"one in the big group", d.users[0], d.readable(d.users[0])}}
}

func (d *drive) readable(user string) (numbers []int64) {
	principals, inherits, shared := d.principals(user), map[string]bool{}, map[string]bool{}
	for _, folder := range d.folders {
		inherits[folder] = d.allows(ambit.Request{User: user, Action: "doc.read", Resource: "doc/any", Parent: folder})
	}
	for _, s := range d.shares {
		if slices.Contains(principals, s.User+s.Group) {
			shared[s.Resource] = true
		}
	}
	for number := range d.documents {
		if name, folder := d.document(number); inherits[folder] || shared[name] {
			numbers = append(numbers, int64(number))
		}
	}
	return numbers
}

func reading(user string) ambit.Request {
	return ambit.Request{Tenant: driveTenant, User: user, Action: "doc.read"}
}

// measureFilter goes through many users of each kind, so that no one's shares stay in the processor's cache.
func measureFilter() {
	d := newDrive(*divisor)
	e, _ := opened(d.path())
	var inBig, others []string
	for number, user := range d.users[:min(1000, len(d.users))] {
		if number%10 > 0 {
			others = append(others, user)
		} else if len(inBig) < 10 {
			inBig = append(inBig, user)
		}
	}
	for i, users := range [][]string{others, inBig} {
		filters := make([]ambit.Filter, len(users))
		making := func(i int) bool {
			filters[i] = must(e.Filter(ctx, reading(users[i]), "doc"))
			return filters[i].Kind == ambit.FilterConditional
		}
		encoding := func(i int) bool { return len(must(json.Marshal(filters[i]))) > 0 }
		took := medians[time.Duration](9, eachTrue(len(users), making), eachTrue(len(users), encoding))
		compare("Making the filter of "+[]string{"a typical user", "one in the big group"}[i]+
			", against encoding it as JSON", took[0], took[1], target{most: 3})
	}
	measureFilterSize()
}

// measureFilterSize stores the documents that are not shared, since Ambit would not know of them otherwise.
func measureFilterSize() {
	d := newDrive(100)
	var sizes [2]int
	for i, times := range []int{1, 10} {
		for number := range times * d.documents {
			name, folder := d.document(number)
			d.stored[name] = resource{Parent: folder}
		}
		path := written(fmt.Sprintf("%s-stored-%d.json", d.name, times), func() []byte { return d.file(d.stored, d.shares) })
		e := must(embedded.OpenFile(ctx, path))
		for _, user := range d.users {
			sizes[i] += len(must(json.Marshal(must(e.Filter(ctx, reading(user), "doc")))))
		}
	}
	report("The size of everyone's filters on Drive/100 with all documents stored, with ten times as many against one",
		fmt.Sprintf("%d against %d bytes", sizes[1], sizes[0]), float64(sizes[1])/float64(sizes[0]), target{most: 1})
}
